"""What the stages hand to each other, as Parquet that reads back bit for bit.

Apart from the panel, a table has a row per holdout, and what varies by step is a list.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.ensemble import Lineup
from fforma.combine.scoring import OwaScorer
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.features.names import FEATURE_NAMES
from fforma.io.writing.files import atomic_path
from fforma.model.reading import Defaults
from fforma.model.recipe import Recipe
from fforma.model.training import PreparedHoldouts
from fforma.pool.panel_members import PanelForecast
from fforma.pool.registry import RADIUS_MEMBERS
from fforma.pool.results import MemberForecasts
from fforma.preparation.steps import PreparationRules
from fforma.validation.holdouts import Holdouts

PANEL = Path("features/panel.parquet")
FEATURES = Path("features/features.parquet")
FORECASTS = Path("features/pool.parquet")
META_DATASET = Path("features/meta-dataset.parquet")

Columns = dict[str, Any]

_NOTES_KEY = b"fforma"


def _write(path: Path, columns: Columns, **notes: Any) -> None:
    table = pa.table(columns, metadata={_NOTES_KEY: json.dumps(notes)})
    with atomic_path(path) as temporary:
        pq.write_table(table, temporary)


def _read(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    """A table and its notes."""
    try:
        with pq.ParquetFile(path) as file:
            table = file.read()
        return table, json.loads(table.schema.metadata[_NOTES_KEY])
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is missing or damaged. `dvc repro` builds it.") from error


def _write_cases(
    path: Path, holdouts: Holdouts, recipe: Recipe, columns: Columns, **notes: Any
) -> None:
    keys = {"unique_id": _text(holdouts.history.ids), "origin": holdouts.origins}
    _write(path, keys | columns, made_for=_made_for(holdouts, recipe), **notes)


def _made_for(holdouts: Holdouts, recipe: Recipe) -> list[Any]:
    """Which holdouts a table is of, and how many of their points were used."""
    return [holdouts.history.fingerprint(), dict(recipe.recent_points)]


def _text(ids: Any) -> pa.Array:
    return pa.array([str(name) for name in ids], pa.string())


def _lists(values: FloatArray, lengths: IntArray) -> pa.Array:
    return pa.LargeListArray.from_arrays(offsets_of(lengths), np.ascontiguousarray(values))


def _flat(table: pa.Table, name: str) -> Any:
    """A column as a new array, with lists laid end to end."""
    column = table[name].combine_chunks()
    return np.array(column.flatten() if pa.types.is_large_list(column.type) else column)


def _matrix(table: pa.Table, prefix: str, names: Any) -> Any:
    return np.column_stack([_flat(table, f"{prefix}{name}") for name in names])


def _list_columns(prefix: str, names: Any, matrix: FloatArray, lengths: IntArray) -> Columns:
    return {f"{prefix}{n}": _lists(part, lengths) for n, part in zip(names, matrix.T, strict=True)}


def write_panel(panel: Panel, defaults: Defaults, rules: PreparationRules) -> None:
    """A row per point, with its regressors. `y` is NaN where a point is missing.

    No stage reads it, as a table cannot hold every calendar. It shows what was read, and tells DVC
    whether that, or how it is to be prepared, has changed.
    """
    series, positions = owners_of(panel.lengths), ranges(0, panel.lengths)
    columns = {
        "unique_id": pa.DictionaryArray.from_arrays(series.astype(np.int32), _text(panel.ids)),
        "ds": pa.array(panel.calendar.stamps(series, positions)),
        "y": panel.values,
        "season_length": panel.season_lengths[series],
        "horizon": panel.horizons[series],
        "position": positions,
    }
    if (known := panel.regressors) is not None:
        values = known.at(series, positions).T
        for name, labels, column in zip(known.names, known.labels, values, strict=True):
            cells = pa.array(column, from_pandas=True)
            columns[f"regressor_{name}"] = (
                _text(labels).take(cells.cast("int64")) if labels else cells
            )
    notes = {"defaults": asdict(defaults), "preparation": rules.state()}
    _write(PANEL, columns, panel=panel.fingerprint(), **notes)


def _feature_columns(features: FloatArray) -> Columns:
    names = FEATURE_NAMES if features.shape[1] else ()
    return dict(zip(names, np.ascontiguousarray(features.T), strict=True))


def _features_of(table: pa.Table) -> FloatArray:
    if FEATURE_NAMES[0] not in table.column_names:
        return np.empty((len(table), 0))
    return _matrix(table, "", FEATURE_NAMES)


def _member_columns(members: MemberForecasts) -> Columns:
    names = members.names
    return {
        **_list_columns("forecast_", names, members.means, members.horizons),
        **_list_columns("sigma_", names, members.sigmas, members.horizons),
        **_list_columns("fitted_", names, members.fitted, members.fitted_lengths),
        **{f"failed_{name}": members.failed[:, k].copy() for k, name in enumerate(names)},
    }


def _members_of(table: pa.Table, names: list[str], horizons: IntArray) -> MemberForecasts:
    """CPU times are not stored: they would make equal results look changed to DVC."""
    return MemberForecasts(
        names=tuple(names),
        horizons=horizons,
        means=_matrix(table, "forecast_", names),
        sigmas=_matrix(table, "sigma_", names),
        fitted_lengths=np.array(table[f"fitted_{names[0]}"].combine_chunks().value_lengths()),
        fitted=_matrix(table, "fitted_", names),
        failed=_matrix(table, "failed_", names),
        seconds=np.zeros(len(names)),
    )


def write_features(holdouts: Holdouts, recipe: Recipe, features: FloatArray) -> None:
    _write_cases(FEATURES, holdouts, recipe, _feature_columns(features))


def write_forecasts(holdouts: Holdouts, recipe: Recipe, forecasts: MemberForecasts) -> None:
    _write_cases(FORECASTS, holdouts, recipe, _member_columns(forecasts), members=forecasts.names)


def read_cases(prepared: PreparedHoldouts, recipe: Recipe) -> Cases | None:
    """The features and the forecasts together, or None if either was made for other holdouts."""
    holdouts, history, preparation = prepared
    (forecasts, notes), (features, others) = _read(FORECASTS), _read(FEATURES)
    if not notes.get("made_for") == others.get("made_for") == _made_for(holdouts, recipe):
        return None
    members = _members_of(forecasts, notes["members"], holdouts.horizons)
    return Cases.assemble(
        history, preparation, members, _features_of(features), recipe.member_names
    )


def write_meta_dataset(meta: MetaDataset, recipe: Recipe) -> None:
    """The features and `owa_MEMBER`, then all else that the learner and the intervals need.

    A member that is idle on a series has NaN for its forecasts and its error.
    """
    cases, names = meta.cases, meta.cases.members.names
    errors: FloatArray = np.empty((0, len(names)))
    if len(meta):
        errors = np.where(cases.active, OwaScorer.of(meta).errors(cases.usable_means), np.nan)
    columns = {
        **_feature_columns(cases.features),
        **{f"owa_{name}": errors[:, k].copy() for k, name in enumerate(names)},
        "actual": _lists(meta.actuals, cases.horizons),
        **_member_columns(cases.members),
        **_list_columns("radius_", RADIUS_MEMBERS, cases.radii, cases.horizons),
    }
    for name, (quantiles, _) in cases.panel_forecasts.items():
        levels = cases.panel_members[name].levels
        columns |= _list_columns(f"quantile_{name}_", levels, quantiles, cases.horizons)
    columns |= {f"signal_{name}": values for name, values in cases.signals.items()}
    notes = {"panel_forecasts": list(cases.panel_forecasts), "signals": list(cases.signals)}
    _write_cases(META_DATASET, meta.holdouts, recipe, columns, members=names, **notes)


def read_meta_dataset(prepared: PreparedHoldouts, recipe: Recipe, lineup: Lineup) -> MetaDataset:
    """The inverse of `write_meta_dataset`, less the members' means, which nothing learns from."""
    holdouts, history, preparation = prepared
    table, notes = _read(META_DATASET)
    if notes.get("made_for") != _made_for(holdouts, recipe):
        raise InputError(
            f"{META_DATASET} was built from other series or settings. Run `dvc repro`."
        )
    members = _members_of(table, notes["members"], holdouts.horizons)
    radii = _matrix(table, "radius_", RADIUS_MEMBERS)
    cases = lineup.seated(Cases(history, members, _features_of(table), radii, preparation))
    forecasts = {
        name: PanelForecast(_matrix(table, f"quantile_{name}_", cases.panel_members[name].levels))
        for name in notes["panel_forecasts"]
    }
    signals = {name: _flat(table, f"signal_{name}") for name in notes["signals"]}
    return MetaDataset(holdouts, replace(cases, panel_forecasts=forecasts, signals=signals))
