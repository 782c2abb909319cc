"""Choose and read the regressors among the columns of the data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import BoolArray, IntArray
from fforma.data.limits import check_regressor_count
from fforma.data.regressors import NO_EVENT
from fforma.io.cells.ids import distinct_labels
from fforma.io.cells.regressors import RegressorColumn, read_category, read_regressor, stated_kind
from fforma.io.layout.detection import LayoutPlan
from fforma.io.layout.roles import Survey, is_bookkeeping
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import Observations
from fforma.io.panel.regressor_rows import RegressorRows
from fforma.io.table import Column
from fforma.messages import quoted

_MOST_CATEGORIES = 100


def choose_regressors(plan: LayoutPlan, observed: Observations, options: ReadOptions) -> list[int]:
    """The named columns; or else those that a plan has, or that are filled in on future rows."""
    survey = plan.survey
    if options.regressors is not None:
        return survey.regressors
    if survey.planned:
        return [index for index in spare_columns(plan) if survey.is_planned(index)]
    if plan.layout != "long" or not np.isnan(observed.values).any():
        return []
    rows = observed.series, observed.times, observed.values
    if (extent := Extent.of(*rows)) is None:
        return []
    future = extent.future_rows(*rows)
    return [
        index
        for index in spare_columns(plan)
        if _is_filled_in_both(~survey.missing(index), future)
        and varies(survey, index, observed.series)
    ]


def spare_columns(plan: LayoutPlan) -> list[int]:
    """The columns without a role that could be regressors."""
    if plan.layout not in ("long", "columns"):
        return []
    survey = plan.survey
    taken = [*plan.ids, *plan.time, *plan.values, *survey.groups, survey.holiday_column]
    return [index for index in survey.free(taken) if may_be_regressor(survey, index)]


def may_be_regressor(survey: Survey, index: int) -> bool:
    """Not a date or a part of one, a row number, or free text."""
    if survey.kind(index) not in ("number", "text") or is_bookkeeping(survey, index):
        return False
    if survey.kind(index) == "number":
        return True
    column = survey.table.column(index)
    return len(column.distinct()[1]) <= min(_MOST_CATEGORIES, max(len(column) / 2, 3))


def varies(survey: Survey, index: int, series: IntArray) -> bool:
    """Whether a column changes within any series, unlike a product's name or size."""
    column = survey.table.column(index)
    numeric = not column.is_text and column.cells.dtype.kind in "fiub"
    cells = column.cells.to_numpy(float, na_value=np.inf) if numeric else column.distinct()[0]
    one_of_each = np.empty(series.max() + 1, dtype=cells.dtype)
    one_of_each[series] = cells
    return bool((one_of_each[series] != cells).any())


def read_regressor_rows(
    plan: LayoutPlan,
    chosen: list[int],
    keys: IntArray,
    key_of_series: IntArray,
    decimal: str | None,
) -> RegressorRows | None:
    """The chosen columns, that of holiday codes, past regressors and groups; None without any."""
    survey = plan.survey
    table, holidays = survey.table, survey.holiday_column
    past = survey.past_regressors
    check_regressor_count(len(chosen) + len(past))

    def read(index: int) -> RegressorColumn:
        kind = stated_kind(survey.options, table.names[index])
        return read_regressor(table.column(index), decimal, kind)

    if past and plan.layout not in ("long", "columns"):
        raise survey.error("needs a row per time stamp to hold a --past-regressor.")
    groups = {
        str(name): _label_of_each(table.column(at), keys)
        for name, at in zip(survey.options.group_columns, survey.groups, strict=True)
    }
    columns = [read(at) for at in chosen if at != holidays]
    if holidays is not None:
        columns.append(read_category(table.column(holidays)))
    if not (columns or past or groups):
        return None
    holiday_column = None if holidays is None else columns[-1].name
    times = plan.times if plan.layout in ("long", "columns") else None
    return RegressorRows(
        columns, times, keys, key_of_series, holiday_column, [*map(read, past)], groups
    )


def _label_of_each(column: Column, keys: IntArray) -> NDArray[Any]:
    """Each key's one label. It need not be repeated on all of the key's rows."""
    codes, labels = distinct_labels(column)
    rows = np.flatnonzero(codes >= 0)
    first = np.full(keys.max() + 1, -1)
    first[keys[rows[::-1]]] = codes[rows[::-1]]
    if len(others := rows[codes[rows] != first[keys[rows]]]):
        row = int(others[0])
        raise column.error(
            row,
            f"differs from the {quoted(labels[first[keys[row]]])} in another row of the same "
            "series, but a column that groups series has one value for each. Correct it, or, if "
            "these are different series, add the column to --id.",
        )
    return (
        labels[first] if first.min() >= 0 else np.array([*labels.tolist(), NO_EVENT], object)[first]
    )


def _is_filled_in_both(filled: BoolArray, future: BoolArray) -> bool:
    return bool((filled & future).any() and (filled & ~future).any())
