"""What matters where a series has zeros: its rates of demand, its launch and its silences."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import known_or, log_ratio, mean_between

RATES = ("rate_of_few", "rate_of_some", "rate_of_many", "rate_of_all")
DEMAND_VALUES = (*RATES, "usual_sale")
DEMAND_CLUES = (
    *("sales", "since_launch", "before_launch", "zeros_since_launch", "silence"),
    *("silence_surprise", "silence_against_longest", "lumpiness", "sale_size"),
    *(f"{name}_against_all" for name in RATES[:-1]),
)
_SPANS = (8, 24, 72, 512)


@compiled
def describe_demand(
    y: FloatArray, sums: FloatArray, block: int, unit: float, clues: FloatArray
) -> tuple[FloatArray, float]:
    """`DEMAND_VALUES`, and the size that the share of zeros and the sales give a surprise."""
    n, values = len(y), np.empty(len(DEMAND_VALUES))
    rate = mean_between(sums, 0, n)
    for j in range(len(_SPANS) - 1, -1, -1):
        span = -(-_SPANS[j] // block) * block
        values[j] = rate = known_or(mean_between(sums, n - span, n), rate)
    sales = total = squares = before = between = silence = longest = 0.0
    for value in y[max(n - max(_SPANS[-1], 7 * block), 0) :]:
        if value == 0:
            silence += 1
        elif value == value:
            if sales:
                between, longest = between + silence, max(longest, silence)
            else:
                before = silence
            sales, total, squares, silence = sales + 1, total + value, squares + value**2, 0.0
    values[-1], zeros = total / sales, before + between + silence
    if not zeros or not sales:
        return values, 0.0
    size = np.sqrt(squares / sales)
    clues[0], clues[1] = np.log(sales) - 2, np.log(sales + between + silence) - 3
    clues[2], clues[3] = np.log1p(before), 3 * between / (sales + between)
    clues[4], clues[5] = (
        np.log1p(silence),
        np.log1p(silence * np.log((sales + between + 1) / (between + 0.5))),
    )
    clues[6], clues[7] = (
        np.log((silence + 1) / (longest + 1)),
        4 * np.log(size / (abs(values[-1]) + 0.01 * size)),
    )
    clues[8] = log_ratio(size, unit)
    for j in range(len(RATES) - 1):
        clues[9 + j] = 2 * np.log(abs(values[j]) / abs(values[len(RATES) - 1]) + 0.1)
    return values, size * zeros / (zeros + sales)
