"""Work out which columns tell the series apart, and which only number the orders in a list."""

import re

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.errors import InputError
from fforma.io.cells.ids import combined, distinct_labels, label_text
from fforma.io.layout.roles import (
    Survey,
    has_name_of_order_numbers,
    is_label,
    is_named_like_orders,
    value_columns,
)

_SHARE_OF_REPEATS = 0.1
_FEWEST_ORDERS = 10

_TOTAL_NAME = re.compile(r"(order_|invoice_|grand_)?total(_amount|_price)?|order_(amount|value)")
_FEWEST_REPEATS = 3
_MOST_LINES = 20


def find_ids(survey: Survey, free: list[int], ticks: IntArray, has_target: bool) -> list[int]:
    """The columns of ids. A list of transactions is one total, unless they are beyond doubt."""
    stamps = pd.factorize(ticks)[0]
    rows, moments = len(stamps), stamps.max() + 1
    examined = [index for index in free if index in survey.examined]
    orders = [index for index in examined if _numbers_orders(survey, index, stamps)]
    labels = [index for index in examined if index not in orders and is_label(survey, index)]
    chosen = _fewest_ids(survey, [at for at in free if at not in orders], stamps, has_target)
    telling = chosen if orders or survey.adds_up else []
    series = combined(np.zeros_like(stamps), *map(survey.codes, telling))
    count = series.max() + 1

    if orders and chosen:
        is_panel = combined(series, stamps).max() + 1 == rows and 2 * rows >= count * moments
        one_each = len(labels) == 1 and survey.count(orders[0]) == rows
        chosen = chosen if is_panel or one_each else []
    scattered = survey.adds_up and moments > 2 and rows < 2 * count
    if scattered or (orders and not chosen and (moments < rows or survey.options.frequency)):
        _explain_total(survey, labels, orders if moments < rows else [])
        return []
    if moments < rows:
        _report_empty_id(survey, examined, chosen, stamps)
    elif not chosen:
        _note_possible_id(survey, labels, ticks)
    return chosen


def _numbers_orders(survey: Survey, index: int, stamps: IntArray) -> bool:
    """Whether each value of a column belongs to one moment, as an order's number does."""
    named = is_named_like_orders(survey, index)
    may_number = is_label(survey, index) or has_name_of_order_numbers(survey, index)
    if stamps.max() < 2 or not may_number:
        return False
    codes, labels = distinct_labels(survey.column(index))
    if len(labels) < max(1 if named else _FEWEST_ORDERS, stamps.max() / 2):
        return False
    return bool(combined(stamps, codes).max() + 1 <= (2 if named else 1.1) * len(labels))


def _explain_total(survey: Survey, labels: list[int], orders: list[int]) -> None:
    table = survey.table
    groups = [index for index in labels if 1 < survey.count(index) <= len(table) / 4]
    flags = survey.flags("--id", sorted(groups, key=survey.count))
    split = f"; {flags} splits it" if flags else ""
    if survey.adds_up:
        survey.note(f"The rows are transactions, and were combined into one total{split}.")
    elif any(is_named_like_orders(survey, index) for index in orders):
        raise InputError(
            f"{table.source} is a list of transactions, numbered in {survey.listed(orders[:1])}. "
            "Add them up with --frequency monthly --duplicates sum --fill zero, or by another "
            f"period. That gives one total{split}."
        )


def _report_empty_id(survey: Survey, free: list[int], chosen: list[int], stamps: IntArray) -> None:
    """Time stamps that repeat beside an empty column of ids have lost what told them apart."""
    named = [i for i in free if survey.role(i) == "id" or (i == 0 and not survey.is_unnamed(i))]
    if not (empty := [index for index in named if survey.kind(index) == "empty"]):
        return
    if combined(stamps, *map(survey.codes, chosen)).max() + 1 == len(stamps):
        return
    problem = f"{survey.table.source}: the id column {survey.listed(empty[:1])} is empty"
    if not survey.adds_up:
        raise InputError(
            f"{problem}, so its series cannot be told apart. Fill it in, or add them up with "
            "--duplicates sum."
        )
    survey.note(f"{problem}, so its series were combined.")


def _note_possible_id(survey: Survey, labels: list[int], ticks: IntArray) -> None:
    """A label that changes only a few times may be a status, or may name successive series."""
    for index in labels:
        codes, distinct = distinct_labels(survey.column(index))
        runs = np.count_nonzero(np.diff(codes[np.argsort(ticks)])) + 1
        if codes.min() >= 0 and 1 < runs == len(distinct) <= len(codes) / 2:
            survey.note(
                f"No time stamp repeats, so {survey.listed([index])} was not taken for an id. "
                "If it is one, name it with --id."
            )


def _fewest_ids(survey: Survey, free: list[int], keys: IntArray, has_target: bool) -> list[int]:
    """The fewest columns, named ones first, that give each time stamp once per series."""
    labels = survey.labels(free)
    # A column that is often blank, such as a province, only refines the others.
    sparse = [i for i in labels if survey.column(i).blanks().mean() > _SHARE_OF_REPEATS]
    labels.sort(key=lambda index: (survey.role(index) != "id", index in sparse))
    rows, stamps = len(keys), keys.max() + 1
    if stamps == rows:
        wide = not has_target and len(value_columns(survey, free, wide=False)) > 1
        labels = [index for index in labels if not wide or survey.role(index) == "id"]
        return [index for index in labels if _names_whole_series(survey, index)][:1]

    chosen: list[int] = []
    series: IntArray = np.zeros(rows, dtype=np.int64)
    numbers = [index for index in free if survey.kind(index) == "number" and index not in labels]
    spare = [index for index in numbers if index in survey.examined and not survey.role(index)]
    for index in labels + spare[: len(numbers) - (not has_target)]:
        repeats = rows - keys.max() - 1
        named = survey.role(index) == "id"
        if repeats == 0 or (chosen and not named and repeats < _SHARE_OF_REPEATS * rows):
            break
        codes, distinct = distinct_labels(survey.column(index))
        finer_keys, finer_series = combined(keys, codes), combined(series, codes)
        left, count = rows - finer_keys.max() - 1, finer_series.max() + 1
        # An order number or a free remark would also tell rows apart, into series of one point.
        plausible = 2 * count <= rows or stamps <= 2 or (named and count < rows)
        plausible &= named or index not in sparse or (bool(chosen) and left == 0)
        if index not in labels:
            whole = all(re.fullmatch("[0-9]+", label_text(label)) for label in distinct[:100])
            plausible &= whole and np.mean(codes < 0) <= _SHARE_OF_REPEATS
            plausible &= left == 0 and 2 * rows > count * stamps
        if plausible and (left < repeats or (len(labels) == 1 and index in labels)):
            chosen.append(index)
            keys, series = finer_keys, finer_series
    return sorted(chosen)


def _names_whole_series(survey: Survey, index: int) -> bool:
    """Where no time stamp repeats, a text column may be an id, or a remark on the day."""
    codes, labels = distinct_labels(survey.column(index))
    if survey.role(index) != "id":
        return len(labels) == 1 and codes.min() >= 0
    counts_rows = len(labels) == len(codes) > 2
    return not counts_rows and (survey.kind(index) != "number" or 2 * len(labels) <= len(codes) + 1)


def first_lines(survey: Survey) -> IntArray | None:
    """For each row, the first row of its order; None unless some order has several."""
    named = [index for index in survey.examined if is_named_like_orders(survey, index)]
    # Among rows to be added up, any label that runs over just a few of them may number orders.
    others = survey.labels(survey.examined) if survey.adds_up else []
    for index in named + others:
        codes = survey.codes(index)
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


def whole_orders(
    survey: Survey, ids: list[int], target: int, ticks: IntArray
) -> tuple[IntArray, list[int]] | None:
    """If the values belong to whole orders, the first line of each, and the ids that orders have.

    An order's total is counted once, and never as that of its first line's product.
    """
    if (firsts := first_lines(survey)) is None:
        return None
    rows = np.unique(firsts)
    # Unlike orders, shops that are numbered `#12` have rows on many dates.
    of_one_moment = combined(firsts, pd.factorize(ticks)[0]).max() < 2 * len(rows) - 1
    if not of_one_moment or not _belongs_to_orders(survey, target, firsts):
        return None
    split = [index for index in ids if _differs_within_orders(survey, index, firsts)]
    if split and survey.options.id_columns:
        columns = value_columns(survey, survey.free([target, split[0]]), wide=False)
        columns = [at for at in columns if _differs_within_orders(survey, at, firsts)]
        flags = survey.flags(
            "--target", [at for at in columns if not _belongs_to_orders(survey, at, firsts)]
        )
        raise InputError(
            f"{survey.table.source}: {survey.listed([target])} belongs to a whole order, whose "
            f"lines differ in {survey.listed(split[:1])}. Leave out that --id for the total of all "
            "orders" + (f", or give {flags}, which each line has." if flags else ".")
        )
    survey.note(f"{survey.listed([target])} belongs to a whole order, and was counted once.")
    return rows, [index for index in ids if index not in split]


def _belongs_to_orders(survey: Survey, index: int, firsts: IntArray) -> bool:
    """Whether a column is blank after each order's first line, or repeats its total there."""
    later = firsts != np.arange(len(firsts))
    if (missing := survey.missing(index))[later].all():
        return not missing[firsts[later]].all()
    if not _TOTAL_NAME.fullmatch(survey.plain_names[index]) or later.sum() < _FEWEST_REPEATS:
        return False
    return not _differs_within_orders(survey, index, firsts)


def _differs_within_orders(survey: Survey, index: int, firsts: IntArray) -> bool:
    codes = survey.cell_codes(index)
    return bool((codes != codes[firsts]).any())
