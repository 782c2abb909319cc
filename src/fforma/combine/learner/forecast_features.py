"""Features of the members' forecasts, their recent errors and the last few points.

Sizes are in units of the series' usual change, its MASE scale, so that they carry over to any data.
A saved model asks for features by name. Add features freely, but never change what a name means.
"""

from collections.abc import Sequence

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges, segment_means
from fforma.combine.calendar_members import HOLDOUT_SIGNALS, PLAIN
from fforma.combine.cases import Cases
from fforma.networks.calendar.quantiles import MEDIAN, QUANTILES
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
_OF_THE_OUTLOOK = {
    "outlook_width": "how unsure the pretrained network is",
    "outlook_skew": "how much more room the pretrained network leaves above than below",
    **HOLDOUT_SIGNALS,
}


def forecast_feature_meanings(members: tuple[str, ...]) -> dict[str, str]:
    """The name and the meaning of each feature that a pool of these members has."""
    distances = {
        f"{name}_distance": f"how far {name} lies from the pretrained network"
        for name in members
        if name != PLAIN
    }
    return {
        **_OF_THE_SERIES,
        **(_OF_THE_OUTLOOK | distances if PLAIN in members else {}),
        **{f"{name}_offset": f"how far {name} lies above the members' median" for name in members},
        **{
            f"{name}_recent_error": f"{name}'s recent one-step error against the other members'"
            for name in members
            if name not in PANEL_MEMBERS
        },
    }


def _recent_errors(cases: Cases) -> dict[str, FloatArray]:
    """Each per-series member's mean absolute one-step error, over the average member's."""
    members, history = cases.members, cases.history
    columns = [index for index, name in enumerate(members.names) if name not in PANEL_MEMBERS]
    lengths = members.fitted_lengths
    actuals = history.values[ranges(history.offsets[1:] - lengths, lengths)]
    errors = segment_means(np.abs(members.fitted[:, columns] - actuals[:, None]), lengths)
    errors[~cases.active[:, columns]] = np.nan
    known = np.isfinite(errors)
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
        "spread": segment_means(np.abs(offsets).mean(axis=1), horizons) / unit,
        "first_move": (median[offsets_of(horizons)[:-1]] - last) / unit,
        "mean_move": (segment_means(median, horizons) - last) / unit,
        **{f"{name}_offset": offset / unit for name, offset in by_member},
    }


def _of_the_networks(cases: Cases, unit: FloatArray) -> dict[str, FloatArray]:
    if cases.quantiles is None:
        return dict.fromkeys(("net_width", "net_skew"), np.full(len(cases), np.nan))
    lowest, middle, highest = segment_means(cases.quantiles_at(0.025, 0.5, 0.975), cases.horizons).T
    width = highest - lowest
    return {"net_width": width / unit, "net_skew": (highest - middle) / width}


def _of_the_outlook(cases: Cases, unit: FloatArray) -> dict[str, FloatArray]:
    if cases.outlook is None:
        return {}
    columns = [QUANTILES.index(0.1), MEDIAN, QUANTILES.index(0.9)]
    low, middle, high = segment_means(cases.outlook.quantiles[:, columns], cases.horizons).T
    apart = np.abs(cases.usable_means - cases.outlook.medians[PLAIN][:, None])
    distances = segment_means(apart, cases.horizons).T / (high - low) * cases.active.T
    return {
        "outlook_width": (high - low) / unit,
        "outlook_skew": (high - middle) / (high - low),
        **dict.fromkeys(HOLDOUT_SIGNALS, np.full(len(cases), np.nan)),
        **cases.outlook.signals,
        **{f"{n}_distance": one for n, one in zip(cases.members.names, distances, strict=True)},
    }


def forecast_features(cases: Cases, names: Sequence[str]) -> FloatArray:
    """One row per case and one column per name; NaN where a feature is undefined."""
    unit = np.where(cases.scales > 0, cases.scales, np.nan)
    with np.errstate(all="ignore"):
        columns = {
            **_of_the_history(cases, unit),
            **_of_the_members(cases, unit),
            **_of_the_networks(cases, unit),
            **_of_the_outlook(cases, unit),
            **_recent_errors(cases),
        }
        table = np.column_stack([columns[name] for name in names]).astype(float)
        # Rounding noise around a tie, such as an offset of 0, must not pick a tree's branch.
        return np.round(table, 3)
