"""The members' weights, and the features that drive them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.explaining.explain import Attribution, attribute, input_meanings, learner_of, reasons
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting.markup import Html, bar, join, percent, row, section, table, tag
from fforma.reporting.selection import Selection, largest_groups

SHOWN_FEATURES = 10
REASONS_PER_SERIES = 2
# SHAP's time grows with the size of the trees, so large models explain fewer series.
_FEWEST_SAMPLED, _MOST_SAMPLED = 50, 1000
_SAMPLED_TIMES_BYTES = 3e8


class Drivers(NamedTuple):
    """What sets the weights.

    Attributes
    ----------
    overall
        The attribution of a random sample of the series, or why features play no part.
    meanings
        The inputs' names and meanings.
    by_case
        For some cases, the heaviest member's strongest features: rows of `explain`.
    """

    overall: Attribution | str
    meanings: dict[str, str]
    by_case: pd.DataFrame | None


def _sample_size(learner: SoftmaxCombiner) -> int:
    size = sum(len(booster.save_raw("ubj")) for booster in learner.boosters)
    return int(np.clip(_SAMPLED_TIMES_BYTES / size, _FEWEST_SAMPLED, _MOST_SAMPLED))


def find_drivers(
    fitted: FittedModel | None, forecasts: Forecasts, selection: Selection
) -> Drivers | None:
    """Explain a random sample of the series, and those in the page's lists."""
    if fitted is None:
        return None
    if isinstance(learner := learner_of(fitted), str):
        return Drivers(learner, {}, None)
    sample = selection.sample[: _sample_size(learner)]
    listed = np.setdiff1d(selection.featured, sample)
    chosen = np.concatenate([sample, listed])
    cases, weights = forecasts.cases.take(chosen), forecasts.prediction.weights[chosen]
    why = attribute(learner, cases)
    rows = reasons(fitted, cases, weights, why, REASONS_PER_SERIES)
    rows = rows[rows["member"] == rows.groupby("case")["member"].transform("first")]
    # A backtest may have forecast some series with a model trained for an earlier date.
    is_own = np.abs(why.weights - weights).max(axis=1) < 1e-3
    rows = rows[is_own[rows["case"]] & rows["feature"].notna()]
    return Drivers(
        Attribution(*(part[: len(sample)] for part in why)),
        input_meanings(learner, forecasts.members),
        rows.assign(case=chosen[rows["case"]]),
    )


def weights_section(forecasts: Forecasts, selection: Selection) -> Html:
    weights = forecasts.prediction.weights[selection.by_volume]
    groups = selection.groups[selection.by_volume]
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


def features_section(drivers: Drivers, forecasts: Forecasts) -> Html:
    title, why = "What drives the weights", drivers.overall
    if isinstance(why, str):
        return section("features", title, f"No feature does: {why}.")
    # What one member gains the others lose, so half the sum changes hands.
    moved = np.abs(why.effects).sum(axis=1).mean(axis=0) / 2
    strongest = [f for f in np.argsort(-moved, kind="stable")[:SHOWN_FEATURES] if moved[f] > 1e-6]
    if not strongest:
        return section("features", title, "No feature does: every series gets the same weights.")
    inputs = list(drivers.meanings.items())
    rows = [
        row(
            join([inputs[f][0], tag("small", inputs[f][1])]),
            bar(moved[f], moved.max(), percent(moved[f])),
            *_favoured(why.values[:, f], why.effects[:, :, f], forecasts.members),
        )
        for f in strongest
    ]
    count = len(why.values)
    basis = f"{count:,} series" + " drawn at random" * (count < len(set(forecasts.panel.ids)))
    lead = (
        "A feature is a number that describes a series. This is how much of a series' weight each "
        f"one moves between members, on average. From XGBoost's SHAP values for {basis}."
    )
    header = ["Feature", "Weight moved", "High favours", "Low favours"]
    return section("features", title, lead, table(header, rows, "ranking features"))
