"""Work out which columns tell the series apart."""

import re
import shlex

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
from fforma.io.read_notes import ReadNotes

_SHARE_OF_REPEATS = 0.1
_FEWEST_ORDERS = 10


def find_ids(
    survey: Survey, free: list[int], ticks: IntArray, has_target: bool, notes: ReadNotes
) -> list[int]:
    """The columns of ids. A list of transactions is one total, unless they are beyond doubt."""
    stamps = pd.factorize(ticks)[0]
    rows, repeats = len(stamps), stamps.max() + 1 < len(stamps)
    examined = [index for index in free if index in survey.examined]
    orders = [index for index in examined if _numbers_orders(survey, index, stamps)]
    labels = [index for index in examined if index not in orders and is_label(survey, index)]
    chosen = _fewest_ids(
        survey, [index for index in free if index not in orders], stamps, has_target
    )
    series: IntArray = np.zeros(rows, dtype=np.int64)
    grouped = survey.options.duplicates != "refuse"
    for index in chosen if orders or grouped else ():
        series = combined(series, distinct_labels(survey.table.column(index))[0])
    count = series.max() + 1

    if orders and chosen:
        is_panel = combined(series, stamps).max() + 1 == rows and 2 * rows >= count * (
            stamps.max() + 1
        )
        one_each = len(labels) == 1 and len(survey.table.column(orders[0]).distinct()[1]) == rows
        chosen = chosen if is_panel or one_each else []
    scattered = grouped and stamps.max() > 1 and rows < 2 * count
    if scattered or (orders and not chosen and (repeats or survey.options.frequency)):
        _explain_total(survey, labels, orders, repeats, notes)
        return []
    if repeats:
        _report_empty_id(survey, examined, chosen, stamps, notes)
    elif not chosen:
        _note_possible_id(survey, labels, ticks, notes)
    return chosen


def _numbers_orders(survey: Survey, index: int, stamps: IntArray) -> bool:
    """Whether each value of a column belongs to one moment, as an order's number does."""
    named = is_named_like_orders(survey, index)
    if stamps.max() < 2 or not (
        is_label(survey, index) or has_name_of_order_numbers(survey, index)
    ):
        return False
    codes, labels = distinct_labels(survey.table.column(index))
    if len(labels) < max(1 if named else _FEWEST_ORDERS, stamps.max() / 2):
        return False
    return bool(combined(stamps, codes).max() + 1 <= (2 if named else 1.1) * len(labels))


def _explain_total(
    survey: Survey, labels: list[int], orders: list[int], repeats: bool, notes: ReadNotes
) -> None:
    table = survey.table
    sizes = {index: len(table.column(index).distinct()[1]) for index in labels}
    groups = sorted(
        (index for index in labels if 1 < sizes[index] <= len(table) / 4), key=sizes.__getitem__
    )
    flags = " or ".join(f"--id {shlex.quote(str(table.names[index]))}" for index in groups[:3])
    split = f"; {flags} splits it" if flags else ""
    if survey.options.duplicates != "refuse":
        notes.note(f"The rows are transactions, and were combined into one total{split}.")
    elif repeats and any(is_named_like_orders(survey, index) for index in orders):
        raise InputError(
            f"{table.source} is a list of transactions, numbered in {survey.listed(orders[:1])}. "
            "Add them up with --frequency monthly --duplicates sum --fill zero, or by another "
            f"period. That gives one total{split}."
        )


def _report_empty_id(
    survey: Survey, free: list[int], chosen: list[int], stamps: IntArray, notes: ReadNotes
) -> None:
    """Time stamps that repeat beside an empty column of ids have lost what told them apart."""
    named = [i for i in free if survey.role(i) == "id" or (i == 0 and not survey.is_unnamed(i))]
    if not (empty := [index for index in named if survey.kind(index) == "empty"]):
        return
    for index in chosen:
        stamps = combined(stamps, distinct_labels(survey.table.column(index))[0])
    if stamps.max() + 1 == len(stamps):
        return
    problem = f"{survey.table.source}: the id column {survey.listed(empty[:1])} is empty"
    if survey.options.duplicates == "refuse":
        raise InputError(
            f"{problem}, so its series cannot be told apart. Fill it in, or add them up with "
            "--duplicates sum."
        )
    notes.note(f"{problem}, so its series were combined.")


def _note_possible_id(survey: Survey, labels: list[int], ticks: IntArray, notes: ReadNotes) -> None:
    """A label that changes only a few times may be a status, or may name successive series."""
    for index in labels:
        codes, distinct = distinct_labels(survey.table.column(index))
        runs = np.count_nonzero(np.diff(codes[np.argsort(ticks)])) + 1
        if codes.min() >= 0 and 1 < runs == len(distinct) <= len(codes) / 2:
            notes.note(
                f"No time stamp repeats, so {survey.listed([index])} was not taken for an id. "
                "If it is one, name it with --id."
            )


def _fewest_ids(survey: Survey, free: list[int], keys: IntArray, has_target: bool) -> list[int]:
    """The fewest columns, named ones first, that give each time stamp once per series."""
    labels = [index for index in free if index in survey.examined and is_label(survey, index)]
    # A column that is often blank, such as a province, only refines the others.
    sparse = [i for i in labels if survey.table.column(i).blanks().mean() > _SHARE_OF_REPEATS]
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
        codes, distinct = distinct_labels(survey.table.column(index))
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
    codes, labels = distinct_labels(survey.table.column(index))
    if survey.role(index) != "id":
        return len(labels) == 1 and codes.min() >= 0
    counts_rows = len(labels) == len(codes) > 2
    return not counts_rows and (survey.kind(index) != "number" or 2 * len(labels) <= len(codes) + 1)
