"""Features of the members' forecasts, their recent errors and the last few points.

Sizes are in units of the series' usual change, its MASE scale, so that they carry over to any data.
A saved model asks for features by name. Add features freely, but never change what a name means.
"""

from collections.abc import Sequence

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges, segment_means
from fforma.combine.cases import Cases
from fforma.combine.levels import GRID, MEDIAN
from fforma.combine.recent_holdouts import signal_meanings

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
_OF_THE_ANCHORS = {
    "outlook_width": "how unsure the pretrained network is",
    "outlook_skew": "how much more room the pretrained network leaves above than below",
}
_OF_THE_EFFECTS = {
    "effect_size": "how far regressors and holidays move the forecast, against its uncertainty",
    "effect_doubt": "how unsure those effects are, against their size",
    "effect_direction": "whether they raise or lower the forecast",
}
_UNUSED = {"unused": "an input that never has a value"}
_OF_A_MEMBER = {
    "distance": "how far {} lies from the pretrained network",
    "offset": "how far {} lies above the members' median",
    "recent_error": "{}'s recent one-step error against the other members'",
    "width": "how unsure {} is, against the pretrained network",
}


def forecast_feature_meanings(members: tuple[str, ...]) -> dict[str, str]:
    """The name and the meaning of each feature that a pool of these members may have."""
    general = _OF_THE_SERIES | _OF_THE_ANCHORS | _OF_THE_EFFECTS | _UNUSED
    own = {f"{n}_{kind}": text.format(n) for kind, text in _OF_A_MEMBER.items() for n in members}
    return general | signal_meanings(members) | own


def available_features(cases: Cases, of: Sequence[str] | None = None) -> tuple[str, ...]:
    """The features that these cases have, or only those `of` some of their members."""
    members, panel = cases.members.names, cases.panel_members
    chosen = [name for name in members if of is None or name in of]
    names = [*_OF_THE_SERIES] if of is None else []
    if cases.anchors:
        names += [*_OF_THE_ANCHORS, *_OF_THE_EFFECTS, *cases.signals] if of is None else []
        others = [name for name in chosen if name != cases.anchors[0].name]
        names += [f"{name}_distance" for name in others]
        names += [
            f"{n}_width" for n in others if n in cases.panel_forecasts and panel[n].levels[1:]
        ]
    names += [f"{name}_offset" for name in chosen]
    return (*names, *(f"{name}_recent_error" for name in chosen if name not in panel))


def _recent_errors(cases: Cases) -> dict[str, FloatArray]:
    """Each per-series member's mean absolute one-step error, over the average member's."""
    members, history = cases.members, cases.history
    columns = [k for k, name in enumerate(members.names) if name not in cases.panel_members]
    lengths = members.fitted_lengths
    actuals = history.values[ranges(history.offsets[1:] - lengths, lengths)]
    errors = segment_means(np.abs(members.fitted[:, columns] - actuals[:, None]), lengths)
    errors[~cases.active[:, columns]] = np.nan
    known = np.isfinite(errors) & cases.core[columns]
    typical = np.where(known, errors, 0).sum(axis=1) / known.sum(axis=1)
    return {
        f"{members.names[column]}_recent_error": error / typical
        for column, error in zip(columns, errors.T, strict=True)
    }


def _of_the_history(cases: Cases, unit: FloatArray) -> dict[str, FloatArray | IntArray]:
    history = cases.history
    y, n = history.filled_values, history.lengths
    starts, ends = history.offsets[:-1], history.offsets[1:]
    last, low, high = y[ends - 1], np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    inner = ranges(starts, n - 1)
    steps = segment_means(np.abs(y[inner + 1] - y[inner]), n - 1)

    def change(k: int) -> FloatArray:
        return (y[np.maximum(ends - k, starts)] - y[np.maximum(ends - k - 1, starts)]) / unit

    return {
        "horizon": history.horizons,
        "season": history.season_lengths,
        "length": n,
        "zero_share": np.add.reduceat(y == 0, starts, dtype=np.int64) / n,
        "noise_to_level": unit / (np.abs(last) + unit),
        "step_to_season": steps / unit,
        "place_in_range": (last - low) / (high - low),
        "long_run_slope": (last - y[starts]) / n / unit,
        **{f"change_{k}": change(k) for k in range(1, _LAST_CHANGES + 1)},
    }


def _of_the_members(cases: Cases, unit: FloatArray) -> dict[str, FloatArray]:
    horizons, means = cases.horizons, cases.usable_means
    last = cases.history.filled_values[cases.history.offsets[1:] - 1]
    median = cases.typical_forecast
    offsets = means - median[:, None]
    by_member = zip(cases.members.names, segment_means(offsets, horizons).T, strict=True)
    return {
        "spread": segment_means(np.abs(offsets).compress(cases.core, 1).mean(axis=1), horizons)
        / unit,
        "first_move": (median[offsets_of(horizons)[:-1]] - last) / unit,
        "mean_move": (segment_means(median, horizons) - last) / unit,
        **{f"{name}_offset": offset / unit for name, offset in by_member},
    }


def _at(cases: Cases, quantiles: FloatArray, *levels: float) -> FloatArray:
    """For each level, each case's average of that quantile."""
    return segment_means(quantiles[:, [GRID.index(level) for level in levels]], cases.horizons).T


def _of_the_lesser(cases: Cases, unit: FloatArray) -> dict[str, FloatArray]:
    if cases.lesser_quantiles is None:
        return dict.fromkeys(("net_width", "net_skew"), np.full(len(cases), np.nan))
    lowest, middle, highest = _at(cases, cases.lesser_quantiles, 0.025, 0.5, 0.975)
    width = highest - lowest
    return {"net_width": width / unit, "net_skew": (highest - middle) / width}


def _of_the_anchors(cases: Cases, unit: FloatArray) -> dict[str, FloatArray]:
    if not cases.anchors or cases.reference is None:
        return {}
    names = cases.members.names
    low, middle, high = _at(cases, cases.reference, 0.1, 0.5, 0.9)
    lead = cases.panel_forecasts[cases.anchors[0].name].quantiles[:, [MEDIAN]]
    apart = segment_means(np.abs(cases.usable_means - lead), cases.horizons).T
    distances = apart / (high - low) * cases.active.T
    shapes, shape_of = cases.shapes([GRID.index(0.1), GRID.index(0.9)])
    widths = [segment_means(np.ptp(one, axis=1), cases.horizons) / (high - low) for one in shapes]
    return {
        "outlook_width": (high - low) / unit,
        "outlook_skew": (high - middle) / (high - low),
        **dict.fromkeys(signal_meanings(names), np.full(len(cases), np.nan)),
        **cases.signals,
        **{f"{name}_distance": one for name, one in zip(names, distances, strict=True)},
        **{f"{name}_width": widths[shape] for name, shape in zip(names, shape_of, strict=True)},
    }


def _of_the_effects(cases: Cases) -> dict[str, FloatArray]:
    preparation, horizons = cases.preparation.without_direct(), cases.horizons
    if not preparation.effects or cases.reference is None:
        return dict.fromkeys(_OF_THE_EFFECTS, np.full(len(cases), np.nan))
    low, middle, high = cases.reference[:, [GRID.index(0.1), MEDIAN, GRID.index(0.9)]].T
    usual = np.where(middle == 0, high / 2, middle)  # A factor leaves a median of zero as it is.
    restored = preparation.restore(usual)
    moves = np.where(np.isnan(preparation.remove(usual)), 0.0, restored - usual)
    size = segment_means(np.abs(moves), horizons)
    return {
        "effect_size": size / segment_means(high - low, horizons),
        "effect_doubt": segment_means(preparation.doubt(restored), horizons) / size,
        "effect_direction": segment_means(moves, horizons) / size,
    }


def forecast_features(cases: Cases, names: Sequence[str]) -> FloatArray:
    """One row per case and one column per name; NaN where a feature is undefined."""
    unit = np.where(cases.scales > 0, cases.scales, np.nan)
    with np.errstate(all="ignore"):
        columns = {
            **_of_the_history(cases, unit),
            **_of_the_members(cases, unit),
            **_of_the_lesser(cases, unit),
            **_of_the_anchors(cases, unit),
            **_of_the_effects(cases),
            **_recent_errors(cases),
            **dict.fromkeys(_UNUSED, unit * np.nan),
        }
        table = np.column_stack([columns[name] for name in names]).astype(float)
        # Rounding noise around a tie, such as an offset of 0, must not pick a tree's branch.
        return np.round(table, 3)
