"""Why a series got its weights.

XGBoost's SHAP values split each member's margin among the inputs. A weight, though, rises only if
its margin rises by more than the others'. So the SHAP values are passed through the softmax's
Jacobian, averaged along the line from the baseline margins to the series' own (integrated
gradients). The effects that result are in units of weight, and add up to weight minus baseline.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases
from fforma.combine.learner.objective import softmax
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.data.limits import check_count
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.preparation.effects import Effects

LEADING_MEMBERS = 3
_QUADRATURE_NODES = 32
_BATCH_SERIES = 2000
# An effect below this is the rounding of XGBoost's float32.
_NEGLIGIBLE = 1e-6
# Inputs that say the same as one of the 42 features are explained under that feature's name.
_SAME_AS = {"length": "series_length", "season": "seasonal_period"}
_LINE = "the history is constant or an exact line, which is simply continued"
_BASELINE = "no feature moves this weight from its baseline"


class Attribution(NamedTuple):
    """How the inputs move the weights.

    Attributes
    ----------
    values
        Per case and input, what the learner saw.
    baselines
        Per case and member, the weight before any input is known.
    effects
        Per case, member and input, the weight added.
    meanings
        The inputs' names and meanings.
    """

    values: FloatArray
    baselines: FloatArray
    effects: FloatArray
    meanings: dict[str, str]

    @property
    def weights(self) -> FloatArray:
        return self.baselines + self.effects.sum(axis=2)


def weight_effects(contributions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Baselines and effects in units of weight, from SHAP values with the bias last."""
    shap, bias = contributions[:, :, :-1], contributions[:, :, -1]
    shift, identity = shap.sum(axis=2), np.eye(bias.shape[1])
    jacobian = np.zeros((*bias.shape, bias.shape[1]))
    for node, width in zip(*np.polynomial.legendre.leggauss(_QUADRATURE_NODES), strict=True):
        weights = softmax(bias + (node + 1) / 2 * shift)
        jacobian += width / 2 * weights[:, :, None] * (identity - weights[:, None, :])
    return softmax(bias), jacobian @ shap


def attribute(learner: SoftmaxCombiner, cases: Cases) -> Attribution:
    """Split the weights of `cases` among the learner's inputs."""
    by_row = weight_effects(learner.contributions(cases))
    baselines, effects = (learner.averaged(cases, table) for table in by_row)
    meanings = learner.inputs.meanings(cases.members.names)
    names = [_SAME_AS[name] if _SAME_AS.get(name) in meanings else name for name in meanings]
    distinct = list(dict.fromkeys(names))
    merged = effects @ (np.array(names)[:, None] == np.array(distinct))
    values = learner.averaged(cases, learner.inputs.of(cases))
    values = values[:, [names.index(name) for name in distinct]]
    return Attribution(values, baselines, merged, {name: meanings[name] for name in distinct})


def learner_of(fitted: FittedModel) -> SoftmaxCombiner | str:
    """The trees that set the model's weights or, if features play no part, the reason."""
    combiner = fitted.ensemble.combiner
    if len(fitted.ensemble.members) == 1:
        return "the pool has only one member"
    if not isinstance(combiner, SoftmaxCombiner):
        return f"the rule {combiner.name} sets the weights, and uses no features"
    if not combiner.boosters:
        return "the weights are equal: training had too few series, or found nothing better"
    return combiner


def leading_members(weights: FloatArray) -> BoolArray:
    """Per case, the heaviest few members that have at least an equal share; ties all count."""
    count = weights.shape[1]
    last = np.sort(weights, axis=1)[:, -min(LEADING_MEMBERS, count)]
    return weights >= np.maximum(last, weights.mean(axis=1))[:, None] - 1e-12


def reasons(cases: Cases, weights: FloatArray, why: Attribution | str, top: int) -> pd.DataFrame:
    """The rows of `explain`, with the number of the `case` in place of its id."""
    case, member = np.nonzero(leading_members(weights))
    order = np.lexsort((-weights[case, member], case))
    case, member = case[order], member[order]
    is_line = cases.lines[case]
    names = np.array(cases.members.names, dtype=object)
    leaders = pd.DataFrame({"case": case, "member": names[member], "weight": weights[case, member]})
    plain = leaders.assign(baseline=np.nan, feature=None, value=np.nan, effect=np.nan)
    plain["meaning"] = np.where(is_line, _LINE, why if isinstance(why, str) else _BASELINE)
    if isinstance(why, str):
        return plain
    features, meanings = np.array([*why.meanings.items()], dtype=object).T
    effects = np.where(is_line[:, None], 0.0, why.effects[case, member])
    strongest = np.argsort(-np.abs(effects), axis=1, kind="stable")[:, :top]
    matters = np.abs(np.take_along_axis(effects, strongest, axis=1)) > _NEGLIGIBLE
    # A leader that no feature moves keeps one row, which says so.
    row, rank = np.nonzero(matters | (np.arange(matters.shape[1]) == 0))
    column, moved = strongest[row, rank], matters[row, rank]
    table = plain.iloc[row].reset_index(drop=True)
    return table.assign(
        baseline=np.where(is_line[row], np.nan, why.baselines[case[row], member[row]]),
        feature=np.where(moved, features[column], np.array(None)),
        value=np.where(moved, why.values[case[row], column].astype(float), np.nan),
        effect=np.where(moved, effects[row, column], np.nan),
        meaning=np.where(moved, meanings[column], table["meaning"]),
    )


def _effect_rows(effects: Effects) -> pd.DataFrame:
    """The regressors' and holidays' rows of `explain`, with the number of each `case`."""
    rows = [
        (case, found.name, found.change, found.effect, f"{found.name}: {found.text}")
        for case, findings in enumerate(effects.findings)
        for found in findings
    ]
    return pd.DataFrame(rows, columns=["case", "feature", "value", "effect", "meaning"])


def explain(fitted: FittedModel, forecasts: Forecasts, *, top: int = 3) -> pd.DataFrame:
    """The table of `FFORMA.explain`: a row per series, leading member and feature.

    Where no feature plays a part, `feature` is missing and `meaning` says why. Before those rows,
    a series has one without a `member` for each regressor and holiday.
    """
    top, learner = check_count(top, "top", 10**6), learner_of(fitted)
    everyone, tables = np.arange(len(forecasts.cases)), []
    for batch in np.split(everyone, everyone[_BATCH_SERIES::_BATCH_SERIES]):
        cases = forecasts.cases.take(batch)
        why = learner if isinstance(learner, str) else attribute(learner, cases)
        table = reasons(cases, forecasts.prediction.weights[batch], why, top)
        if forecasts.effects and len(rows := _effect_rows(forecasts.effects.take(batch))):
            both = pd.concat([rows, table.astype({"feature": object})])[table.columns]
            table = both.sort_values("case", kind="stable")
        table.insert(0, "unique_id", forecasts.panel.ids[batch[table.pop("case").to_numpy()]])
        tables.append(table)
    return pd.concat(tables, ignore_index=True).astype({"feature": "string"})
