"""Lists of orders, in which an order may take several lines but has its total only once."""

import re
import shlex

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.errors import InputError
from fforma.io.cells.ids import combined, distinct_labels
from fforma.io.layout.roles import Survey, is_label, is_named_like_orders, value_columns

_TOTAL_NAME = re.compile(r"(order_|invoice_|grand_)?total(_amount|_price)?|order_(amount|value)")
_FEWEST_REPEATS = 3
_MOST_LINES = 20


def first_lines(survey: Survey) -> IntArray | None:
    """For each row, the first row of its order; None unless some order has several."""
    named = [index for index in survey.examined if is_named_like_orders(survey, index)]
    # Among rows to be added up, any label that runs over just a few of them may number orders.
    is_summed = survey.options.duplicates != "refuse"
    others = [index for index in survey.examined if is_summed and is_label(survey, index)]
    for index in named + others:
        codes = distinct_labels(survey.table.column(index))[0]
        if index in named:  # The number itself may be on the first line only.
            codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]
        count = codes.max() + 1
        in_runs = index in named or np.count_nonzero(np.diff(codes)) < count
        if codes.min() >= 0 and in_runs and len(codes) / _MOST_LINES < count < len(codes):
            return np.unique(codes, return_index=True)[1][codes]
    return None


def with_order_details(survey: Survey, firsts: IntArray) -> Survey:
    """Repeat the dates and labels that only an order's first line has."""
    table, later = survey.table, firsts != np.arange(len(firsts))
    for index in survey.examined:
        is_detail = survey.kind(index) in ("date", "text") or survey.role(index) in ("id", "time")
        if is_detail and table.column(index).blanks()[later].all():
            table = table.with_rows_of(index, firsts)
    return survey.of(table)


def belongs_to_orders(survey: Survey, index: int, firsts: IntArray) -> bool:
    """Whether a column is blank after each order's first line, or repeats its total there."""
    later = firsts != np.arange(len(firsts))
    if (missing := survey.missing(index))[later].all():
        return not missing[firsts[later]].all()
    if not _TOTAL_NAME.fullmatch(survey.plain_names[index]) or later.sum() < _FEWEST_REPEATS:
        return False
    return not differs_within_orders(survey, index, firsts)


def differs_within_orders(survey: Survey, index: int, firsts: IntArray) -> bool:
    codes = survey.table.column(index).distinct()[0]
    return bool((codes != codes[firsts]).any())


def are_of_one_moment(firsts: IntArray, ticks: IntArray) -> bool:
    """Unlike orders, shops that are numbered `#12` have rows on many dates."""
    return bool(combined(firsts, pd.factorize(ticks)[0]).max() < 2 * len(np.unique(firsts)) - 1)


def split_total_error(survey: Survey, target: int, index: int, firsts: IntArray) -> InputError:
    columns = value_columns(survey, survey.free([target, index]), wide=False)
    of_lines = [at for at in columns if differs_within_orders(survey, at, firsts)]
    names = [survey.table.names[at] for at in of_lines if not belongs_to_orders(survey, at, firsts)]
    flags = " or ".join(f"--target {shlex.quote(str(name))}" for name in names[:3])
    return InputError(
        f"{survey.table.source}: {survey.listed([target])} belongs to a whole order, whose lines "
        f"differ in {survey.listed([index])}. Leave out that --id for the total of all orders"
        + (f", or give {flags}, which each line has." if flags else ".")
    )
