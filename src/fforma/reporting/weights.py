"""The members' weights, and the features that drive them."""

from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray
from fforma.evaluation.wording import percent
from fforma.explaining.explain import attribute, learner_of, reasons
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting.gallery import Gallery, largest_groups, shuffled
from fforma.reporting.markup import Html, bar, join, rounded, row, section, table, tag

SHOWN_FEATURES = 10
REASONS_PER_SERIES = 2
# SHAP's time grows with the size of the trees, so large models explain fewer series.
_FEWEST_SAMPLED, _MOST_SAMPLED = 50, 1000
_SAMPLED_TIMES_BYTES = 3e8


def weights_section(forecasts: Forecasts, gallery: Gallery) -> Html:
    weights = forecasts.prediction.weights[gallery.cases]
    groups = gallery.groups[gallery.cases]
    means, (low, high) = weights.mean(axis=0), np.quantile(weights, [0.1, 0.9], axis=0)
    is_top = weights >= weights.max(axis=1, keepdims=True) - 1e-12
    leads = (is_top / is_top.sum(axis=1, keepdims=True)).mean(axis=0)
    names = largest_groups(groups)
    by_group = {name: weights[groups == name].mean(axis=0) for name in names if len(names) > 1}
    darkest = max([share.max() for share in by_group.values()], default=1.0)

    def shaded(share: float) -> Html:
        heat = f"--heat:{max(share / darkest, 0):.2f}"
        return tag("span", percent(share, 0), class_="heat", style=heat)

    rows = [
        row(
            forecasts.members[k],
            bar(means[k], means.max(), percent(means[k])),
            " to ".join(dict.fromkeys([percent(low[k], 0), percent(high[k], 0)])),
            percent(leads[k], 0),
            *(shaded(shares[k]) for shares in by_group.values()),
        )
        for k in np.argsort(-means, kind="stable")
    ]
    lead = (
        "Each forecast is a weighted average of several methods, called members, and each series "
        "has its own weights. The usual range leaves out the lowest and the highest tenth of the "
        "series. A member leads in the series where it is the heaviest."
    )
    header = ["Member", "Mean weight", "Usual range", "Leads in", *by_group]
    return section("weights", "The members' weights", lead, table(header, rows, "ranking"))


def _favoured(values: FloatArray, effects: FloatArray, members: tuple[str, ...]) -> list[str]:
    """The member that gains most where a feature is high, and the one where it is low."""
    ranks = pd.Series(values).rank().to_numpy()
    slopes = (ranks - ranks.mean()) @ effects
    if np.ptp(slopes) < 1e-6:
        return ["-", "-"]
    return [members[slopes.argmax()], members[slopes.argmin()]]


def features_section(
    fitted: FittedModel, forecasts: Forecasts, gallery: Gallery
) -> tuple[Html, dict[str, str], dict[int, list[Any]]]:
    """The section, which rests on a random sample of the series, and the features' meanings.

    For that sample and the featured series, it also gives the heaviest member's strongest features.
    """
    title = "What drives the weights"
    if isinstance(learner := learner_of(fitted), str):
        return section("features", title, f"No feature does: {learner}."), {}, {}
    size = sum(len(booster.save_raw("ubj")) for booster in learner.boosters)
    count = int(np.clip(_SAMPLED_TIMES_BYTES / size, _FEWEST_SAMPLED, _MOST_SAMPLED))
    sample = shuffled(gallery.cases)[:count]
    chosen = np.concatenate([sample, np.setdiff1d(gallery.featured, sample)])
    cases, weights = forecasts.cases.take(chosen), forecasts.prediction.weights[chosen]
    why = attribute(learner, cases)
    found = reasons(cases, weights, why, REASONS_PER_SERIES)
    found = found[found["member"] == found.groupby("case")["member"].transform("first")]
    # A backtest may have forecast some series with a model trained for an earlier date.
    is_own = np.abs(why.weights - weights).max(axis=1) < 1e-3
    by_case: dict[int, list[Any]] = {}
    for one in found[is_own[found["case"]] & found["feature"].notna()].itertuples():
        numbers = *rounded([one.value], 3), *rounded([100 * one.effect], 2)
        by_case.setdefault(chosen[one.case], []).append([one.feature, *numbers])

    values, effects = why.values[: len(sample)], why.effects[: len(sample)]
    # What one member gains the others lose, so half the sum changes hands.
    moved, inputs = np.abs(effects).sum(axis=1).mean(axis=0) / 2, list(why.meanings.items())
    rows = [
        row(
            join([inputs[f][0], tag("small", inputs[f][1])]),
            bar(moved[f], moved.max(), percent(moved[f])),
            *_favoured(values[:, f], effects[:, :, f], forecasts.members),
        )
        for f in np.argsort(-moved, kind="stable")[:SHOWN_FEATURES]
        if moved[f] > 1e-6
    ]
    basis = f"{len(sample):,} series" + " drawn at random" * (len(sample) < len(gallery.cases))
    lead = (
        "A feature is a number that describes a series. This is how much of a series' weight each "
        f"one moves between members, on average. From XGBoost's SHAP values for {basis}."
    )
    header = ["Feature", "Weight moved", "High favours", "Low favours"]
    html = section("features", title, lead, table(header, rows, "ranking features"))
    if not rows:
        html = section("features", title, "No feature does: every series gets the same weights.")
    return html, why.meanings, by_case
