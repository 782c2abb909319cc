"""Takes the effects of regressors and holidays out of a panel."""

from dataclasses import replace

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.panel import Panel
from fforma.preparation.effects import findings
from fforma.preparation.effects.closures import Openings, openings_of
from fforma.preparation.effects.direct import direct_forecast
from fforma.preparation.effects.findings import Baseline, Finding
from fforma.preparation.effects.holiday_setting import Holidays
from fforma.preparation.effects.period_lengths import has_week_periods
from fforma.preparation.effects.problems import Problem, problems_of, with_only_true_gaps
from fforma.preparation.effects.regression import Fit, Regression, can_be_fitted
from fforma.preparation.effects.restoring import Adjustment, Effects
from fforma.preparation.effects.scales import Additive
from fforma.preparation.effects.shared import SharedEffects
from fforma.preparation.effects.terms import without_habit
from fforma.process_settings import one_blas_thread


def remove_effects(
    panel: Panel, holidays: Holidays | None = None, shared: SharedEffects | None = None
) -> tuple[Panel, Effects]:
    """The panel without the effects of regressors, holidays and longer periods, and those effects.

    Each series is treated by itself. One on which nothing has an effect is left exactly as it is.
    """
    effects = Effects(panel.ids, panel.lengths, panel.horizons)
    if panel.regressors or holidays:
        panel = with_only_true_gaps(panel)
    elif not has_week_periods(panel):
        return panel, effects
    values, adjustments, found = panel.values.copy(), [], []
    # BLAS sums in another order on more threads, and is slower on such small matrices.
    with one_blas_thread():
        for problem, end in zip(problems_of(panel, holidays), panel.offsets[1:], strict=True):
            rest, adjustment, rows = _separate(problem, shared or SharedEffects())
            if (stretch := problem.stretch) is not None:
                adjustment = (adjustment or _unchanged(len(stretch)))._replace(stretch=stretch)
                rows.append(findings.stretch_found(problem.y, stretch))
            if adjustment:
                values[end - len(rest) : end] = rest
            adjustments.append(adjustment)
            found.append(sorted(rows, key=lambda row: -abs(row.change)))
    without = replace(panel, values=values, regressors=None)
    return without, replace(effects, adjustments=adjustments, findings=found)


def _unchanged(size: int) -> Adjustment:
    return Adjustment(Additive(0.0, 1.0), np.zeros(size), np.zeros(size, bool), -np.inf)


def _separate(
    problem: Problem, shared: SharedEffects
) -> tuple[FloatArray, Adjustment | None, list[Finding]]:
    """One series without its effects, how to put them back, and what they are."""
    y, causes, length = problem.y, problem.causes, len(problem.y)
    closures, closed, evidence = openings = openings_of(problem, shared.closures)
    open_y = np.where(closed[:length], np.nan, y)
    fit = Fit(Additive(0.0, 1.0), {}, np.zeros(len(closed)), np.zeros(problem.horizon))
    if causes and can_be_fitted(evidence, believed=bool(shared.priors)):
        # An effect that adds would give sales to a product that has ended or is out of season.
        pauses = bool(((open_y == 0) & np.isnan(evidence)).any())
        fit = Regression(evidence, problem, shared.priors, multiplies=pauses).fit()
    unused = [
        findings.nothing_found(cause.name, cause.kind)
        for index, cause in enumerate(causes)
        if cause.kind != "holiday"
        and index not in fit.effects
        and not any(name == cause.name for name, _ in closures)
    ]
    floor = 0.0 if np.nanmin(y) >= 0 else -np.inf
    if not (fit.effects or closures) or np.isnan(evidence).all():
        unsure = _unchanged(len(closed))._replace(scale=fit.scale, floor=floor, doubt=fit.doubt)
        return y, unsure if fit.doubt.any() else None, unused

    # The zeros of a pause, and those before a launch, stay as they are.
    total = fit.total.copy()
    total[:length][(y == 0) & np.isnan(evidence)] = 0.0
    rest, offsets = fit.scale.shift(open_y, -total[:length]), None
    if fit.counts:
        rest, offsets = np.minimum(rest, np.nanmax(y)), np.zeros(len(total))
        # The model's level is that from before a pause, and must not revive an ended product.
        if not np.isnan(evidence[~np.isnan(open_y)][-1]):
            total[length:], offsets[length:] = fit.counts.ahead()
            offsets *= fit.scale.unit
    rows = _findings(problem, fit, openings, rest, floor)
    # Closed points are left missing, but a series may not start with one.
    rest[0] = rest[np.argmax(~np.isnan(rest))]
    direct = direct_forecast(open_y, fit, problem.seasons)
    adjustment = Adjustment(fit.scale, total, closed, floor, direct, None, offsets, fit.doubt)
    return rest, adjustment, rows + unused


def _findings(
    problem: Problem, fit: Fit, openings: Openings, rest: FloatArray, floor: float
) -> list[Finding]:
    recent = rest[~np.isnan(rest)][-max(50 * problem.seasons.short, 100) :]
    baseline, is_open = Baseline.of(fit.scale, recent, positive=floor == 0), ~openings.closed
    rows, start = [], problem.start
    for index, effect in fit.effects.items():
        if effect[is_open].any():
            cause = without_habit(problem.causes[index], len(rest), problem.seasons.long)
            row = findings.effect_found(cause, effect, fit.delays[index], is_open, baseline, start)
            rows += [row] if row.change or row.kind != "holiday" else []
    for (name, value), holds in openings.closures.items():
        rows.append(
            findings.closure_found(name, value, start + np.flatnonzero(holds), baseline.level)
        )
    return rows
