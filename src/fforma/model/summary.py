"""What a model was trained on, how it did there, and whether new series resemble that."""

from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.combine.cases import MetaDataset
from fforma.combine.scoring import OwaScorer
from fforma.data.frequencies import group_by_frequency
from fforma.data.panel import Panel

_FREQUENCY_NAMES = {
    (1, 6): "yearly",
    (4, 8): "quarterly",
    (12, 18): "monthly",
    (1, 13): "weekly",
    (52, 13): "weekly",
    (1, 14): "daily",
    (7, 14): "daily",
    (24, 48): "hourly",
}


def frequency_groups(panel: Panel) -> dict[str, BoolArray]:
    """The series that share a season length and a horizon, under a name for those two."""
    groups: dict[str, BoolArray] = {}
    frequencies, group_of = group_by_frequency(panel.season_lengths, panel.horizons)
    for index, (m, h) in enumerate(frequencies.tolist()):
        name = _FREQUENCY_NAMES.get((m, h))
        if name is None or name in groups:
            name = f"season {m} horizon {h}"
        groups[name] = group_of == index
    return groups


def data_ends(panel: Panel) -> dict[str, str | None]:
    """The `last_date` of any series, and the `data_end` that over a quarter of them reach.

    A mistyped date must not move the second, so a last point that stands alone does not count.
    """

    def reached(lasts: IntArray, share: float) -> str | None:
        series = np.flatnonzero(lasts >= 0)
        if not len(series) or (ends := panel.calendar.wall_times(series, lasts[series])) is None:
            return None
        end = np.sort(ends)[int(share * (len(ends) - 1))]
        return str(np.datetime64(int(end), "us").astype("datetime64[s]"))

    seen = ~np.isnan(panel.values) & ((panel.values != 0) | (panel.fill != "zero"))
    follows = seen & np.roll(seen, 1)
    follows[panel.offsets[:-1]] = False
    points = np.where(follows if follows.any() else seen, np.arange(len(seen)), -1)
    lasts = np.maximum.reduceat(points, panel.offsets[:-1]) - panel.offsets[:-1]
    return {"last_date": reached(panel.lengths - 1, 1), "data_end": reached(lasts, 0.75)}


def training_summary(meta: MetaDataset, centres: FloatArray) -> dict[str, Any]:
    """Plain values for the model file. Every OWA is out of fold, on the holdouts."""
    panel, members = meta.holdouts.panel, meta.cases.members
    groups = frequency_groups(panel)
    summary: dict[str, Any] = {
        "series": len(panel),
        "points": len(panel.values),
        "fingerprint": panel.fingerprint(),
        **data_ends(panel),
        "series_learnt_from": meta.series_count,
        "holdouts": len(meta),
        "fallbacks": dict(zip(members.names, members.failed.sum(axis=0).tolist(), strict=True)),
        "validation_owa": None,
        "mean_owa": None,
        "member_owa": {},
        "regressors": list(panel.regressors.used) if panel.regressors else [],
        "any_frequency": bool(meta.cases.anchors),
        "groups": {
            name: {
                "season_length": int(panel.season_lengths[chosen][0]),
                "horizon": int(panel.horizons[chosen][0]),
                "series": int(chosen.sum()),
                "shortest": int(panel.lengths[chosen].min()),
                "longest": int(panel.lengths[chosen].max()),
                "validation_owa": None,
            }
            for name, chosen in groups.items()
        },
    }
    if len(meta):
        scorer = OwaScorer.of(meta)
        everywhere = members.select(np.array(members.names)[meta.cases.active.all(axis=0)].tolist())
        member_owa = scorer.errors(everywhere.means).mean(axis=0).tolist()
        summary["validation_owa"] = scorer.owa(centres)
        summary["mean_owa"] = scorer.owa(
            np.nanmean(members.select(meta.cases.relevant).means, axis=1)
        )
        summary["member_owa"] = dict(zip(everywhere.names, member_owa, strict=True))
        within_group = OwaScorer.of(meta, meta.groups).errors(centres)
        for name, chosen in groups.items():
            if (cases := chosen[meta.holdouts.series]).any():
                summary["groups"][name]["validation_owa"] = float(within_group[cases].mean())
    return summary


# What is new to a model about some series, "season" or "horizon", and their season length.
Novelty = tuple[str, int]


class Frequencies(NamedTuple):
    """All that decides whether series are new to a model. A `Panel` has it too."""

    season_lengths: IntArray
    horizons: IntArray


def _longest_horizons(summary: dict[str, Any]) -> dict[int, int]:
    longest: dict[int, int] = {}
    for group in summary["groups"].values():
        m = group["season_length"]
        longest[m] = max(longest.get(m, 0), group["horizon"])
    return longest


def novelties(summary: dict[str, Any], panel: Panel | Frequencies) -> set[Novelty]:
    """The ways in which series lie outside what the model was trained on."""
    if summary.get("any_frequency"):
        return set()
    longest = _longest_horizons(summary)
    pairs = group_by_frequency(panel.season_lengths, panel.horizons)[0].tolist()
    return {
        ("horizon" if m in longest else "season", m) for m, h in pairs if h > longest.get(m, -1)
    }


def unfamiliar(
    summary: dict[str, Any], panel: Panel | Frequencies, said: Set[Novelty] = frozenset()
) -> str | None:
    """A sentence on the `novelties` that have not been `said` yet, if there are any."""
    longest, new = _longest_horizons(summary), novelties(summary, panel) - said
    trained_horizons = np.array([longest.get(m, 0) for m in panel.season_lengths.tolist()])
    unsaid = np.isin(panel.season_lengths, [m for _, m in new])
    other_season = unsaid & (trained_horizons == 0)
    too_far = unsaid & ~other_season & (panel.horizons > trained_horizons)
    findings = []
    if other_season.any():
        findings.append(
            f"{other_season.sum():,} series have a season length that it has not seen, such as "
            f"{panel.season_lengths[other_season][0]} (it knows {', '.join(map(str, longest))})"
        )
    if too_far.any():
        findings.append(
            f"{too_far.sum():,} series are forecast further than it was trained for, such as "
            f"{panel.horizons[too_far][0]} steps against {trained_horizons[too_far][0]}"
        )
    if not findings:
        return None
    return f"These series differ from the model's training data: {', and '.join(findings)}."
