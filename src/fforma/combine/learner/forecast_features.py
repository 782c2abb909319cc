"""Features of the members' forecasts, their recent errors and the last few points.

Sizes are in units of the series' usual change, its MASE scale, so that they carry over to any data.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges, segment_means
from fforma.combine.cases import Cases
from fforma.pool.registry import PANEL_MEMBERS

_LAST_CHANGES = 3
_OF_THE_SERIES = {
    "horizon": "how many steps are forecast",
    "season": "the season's length",
    "length": "how many points the series has",
    "zero_share": "the share of zeros",
    "noise_to_level": "the usual change as a share of the latest level",
    "step_to_season": "the change from point to point against that from season to season",
    "place_in_range": "where the last value lies between the lowest and the highest",
    "long_run_slope": "the average rise per step since the start",
    **{
        f"change_{k}": f"the change {k} step(s) before the end" for k in range(1, _LAST_CHANGES + 1)
    },
    "spread": "how much the members disagree",
    "first_move": "the members' typical first step away from the last value",
    "mean_move": "how far the members typically move from the last value",
    "net_width": "how unsure the pooled network is",
    "net_skew": "how much more room the pooled network leaves above than below",
}


def forecast_feature_meanings(members: tuple[str, ...]) -> dict[str, str]:
    """Names and meanings, in the order of `forecast_features`."""
    return {
        **_OF_THE_SERIES,
        **{f"{name}_offset": f"how far {name} lies above the members' median" for name in members},
        **{
            f"{name}_recent_error": f"{name}'s recent one-step error against the other members'"
            for name in members
            if name not in PANEL_MEMBERS
        },
    }


def _recent_errors(cases: Cases) -> FloatArray:
    """Per case and per-series member, its mean absolute one-step error over the best member's."""
    members, history = cases.members, cases.history
    columns = [index for index, name in enumerate(members.names) if name not in PANEL_MEMBERS]
    lengths = members.fitted_lengths
    actuals = history.values[ranges(history.offsets[1:] - lengths, lengths)]
    errors = segment_means(np.abs(members.fitted[:, columns] - actuals[:, None]), lengths)
    known = np.isfinite(errors)
    typical = np.where(known, errors, 0).sum(axis=1) / known.sum(axis=1)
    return errors / typical[:, None]


def _of_the_history(cases: Cases, unit: FloatArray) -> list[FloatArray | IntArray]:
    history = cases.history
    y, starts, ends, n = (
        history.filled_values,
        history.offsets[:-1],
        history.offsets[1:],
        history.lengths,
    )
    last, low, high = y[ends - 1], np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    inner = ranges(starts, n - 1)
    steps = segment_means(np.abs(y[inner + 1] - y[inner]), n - 1)
    changes = [
        (y[np.maximum(ends - k, starts)] - y[np.maximum(ends - k - 1, starts)]) / unit
        for k in range(1, _LAST_CHANGES + 1)
    ]
    return [
        history.horizons,
        history.season_lengths,
        n,
        np.add.reduceat(y == 0, starts, dtype=np.int64) / n,
        unit / (np.abs(last) + unit),
        steps / unit,
        (last - low) / (high - low),
        (last - y[starts]) / n / unit,
        *changes,
    ]


def forecast_features(cases: Cases) -> FloatArray:
    """One row per case; NaN where a feature is undefined."""
    horizons, means = cases.horizons, cases.members.means
    unit = np.where(cases.scales > 0, cases.scales, np.nan)
    last = cases.history.filled_values[cases.history.offsets[1:] - 1]
    median = np.median(means, axis=1)
    offsets = means - median[:, None]
    width = skew = np.full(len(cases), np.nan)
    with np.errstate(all="ignore"):
        if cases.quantiles is not None:
            lowest, middle, highest = segment_means(cases.quantiles[:, ::2], horizons).T
            width, skew = (highest - lowest) / unit, (highest - middle) / (highest - lowest)
        table = np.column_stack(
            [
                *_of_the_history(cases, unit),
                segment_means(np.abs(offsets).mean(axis=1), horizons) / unit,
                (median[offsets_of(horizons)[:-1]] - last) / unit,
                (segment_means(median, horizons) - last) / unit,
                width,
                skew,
                segment_means(offsets, horizons) / unit[:, None],
                _recent_errors(cases),
            ]
        )
        # Rounding noise around a tie, such as an offset of 0, must not pick a tree's branch.
        return np.round(table, 3)
