"""What `evaluate` and `backtest` return."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma import metrics
from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation import terminal, wording
from fforma.evaluation.entries import BENCHMARK, MEAN, Entry, interval_columns
from fforma.evaluation.significance import Comparison, paired_bootstrap
from fforma.io.writing.files import atomic_path
from fforma.model.output import COLUMN, Forecasts, bound_column

POINT_MEASURES = ("smape", "mase", "mae", "rmse", "bias")


def _strict(value: Any) -> Any:
    """`value` with None for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """What `backtest` and `evaluate` return: several methods' forecasts, and their scores.

    A *case* is one series at one forecast origin, and a *row* is one step ahead of one case. WAPE
    and the bias in percent are sums over all rows. Every other score is a mean over the cases.

    Attributes
    ----------
    model : FFORMA
        The model that was scored. In a backtest, it is the one trained for the latest origin.
    forecasts : Forecasts
        FFORMA's forecasts, members and weights. Its panel holds each case's history.
    actuals : ndarray
        For each row, the value that came, or NaN where there is none to score.
    entries : tuple of Entry
        Every method's forecasts.
    series, origins, groups : ndarray
        For each case, a number for its series, its origin (0 is the latest) and the name of
        its frequency.
    calibration : dict
        For levels from 50 to 99, the share of actual values inside FFORMA's interval.
    left_out : tuple of int
        For each origin, how many series could not be scored there.
    skipped : dict
        The rules that could not be applied, each with the reason.
    notes : tuple of str
        What a reader of the scores should know.
    settings : dict
        How the forecasts were made, such as the validation scheme.

    Examples
    --------
    >>> from fforma import backtest
    >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
    >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
    >>> sorted(result.leaderboard["method"])
    ['FFORMA', 'Naive2', 'mean', 'naive', 'theta']
    """

    model: FFORMA
    forecasts: Forecasts
    actuals: FloatArray
    entries: tuple[Entry, ...]
    series: IntArray
    origins: IntArray
    groups: NDArray[Any]
    calibration: Mapping[float, float]
    left_out: tuple[int, ...] = (0,)
    skipped: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def levels(self) -> tuple[float, ...]:
        """The percentages at which intervals were scored."""
        return tuple(self.forecasts.prediction.bounds)

    @property
    def series_count(self) -> int:
        """How many series were scored."""
        return len(np.unique(self.series))

    @cached_property
    def scales(self) -> FloatArray:
        """Each case's MASE scale."""
        return metrics.mase_scales(self.forecasts.panel)

    @cached_property
    def _errors(self) -> dict[str, dict[str, FloatArray]]:
        horizons = self.forecasts.panel.horizons
        return {e.name: e.errors(self.actuals, horizons, self.scales) for e in self.entries}

    def entry(self, method: str) -> Entry:
        """One method's forecasts, as arrays beside `actuals`.

        Parameters
        ----------
        method : str
            Its name on the leaderboard.

        Returns
        -------
        Entry
            Its `name`, its `kind`, its forecasts as `mean`, and its `bounds` by level.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.entry("naive").mean.tolist()
        [13.0, 13.0]
        """
        for entry in self.entries:
            if entry.name == method:
                return entry
        known = ", ".join(entry.name for entry in self.entries)
        raise InputError(f"There is no method named {method!r}. Choose from: {known}.")

    def _scores(self, chosen: BoolArray) -> list[dict[str, Any]]:
        """One record per method for some of the cases, best first."""
        columns = [*POINT_MEASURES, *(c for level in self.levels for c in interval_columns(level))]
        naive2 = [self._errors[BENCHMARK][measure][chosen] for measure in ("smape", "mase")]
        rows = chosen[self.forecasts.cases.owners]
        actuals, records = self.actuals[rows], []
        for entry in self.entries:
            errors = {name: values[chosen] for name, values in self._errors[entry.name].items()}
            record: dict[str, Any] = {"method": entry.name, "kind": entry.kind}
            record["owa"] = metrics.owa(errors["smape"], errors["mase"], *naive2)
            for name in columns:
                record[name] = metrics.mean_over_series(errors[name]) if name in errors else np.nan
            record["wape"] = metrics.wape(actuals, entry.mean[rows])
            record["bias_percent"] = metrics.bias_percent(actuals, entry.mean[rows])
            records.append(record)
        # OWA is undefined where Naive2 makes no error at all.
        measure = "mae" if all(np.isnan(record["owa"]) for record in records) else "owa"
        return sorted(records, key=lambda record: np.nan_to_num(record[measure], nan=np.inf))

    @cached_property
    def _overall(self) -> list[dict[str, Any]]:
        costs = {e.name: {"seconds": e.seconds, "fallbacks": e.fallbacks} for e in self.entries}
        records = self._scores(np.ones(len(self.series), dtype=bool))
        return [record | costs[record["method"]] for record in records]

    @cached_property
    def _by_group(self) -> dict[str, list[dict[str, Any]]]:
        return {name: self._scores(self.groups == name) for name in sorted(set(self.groups))}

    @property
    def leaderboard(self) -> pd.DataFrame:
        """One row per method, best first.

        The columns are `method`, `kind`, `owa`, `smape`, `mase`, `mae`, `rmse`, `bias`, then
        `msis_95` and `coverage_95` (0 to 1) and so on, `wape` and `bias_percent` (both in
        percent), `seconds` and `fallbacks`.
        """
        return pd.DataFrame(self._overall).astype({"seconds": float, "fallbacks": "Int64"})

    @property
    def by_frequency(self) -> pd.DataFrame:
        """The leaderboard's scores for each `frequency`."""
        groups = self._by_group.items()
        return pd.DataFrame({"frequency": name} | row for name, rows in groups for row in rows)

    def compare(self, method: str, against: str) -> Comparison:
        """Test whether two methods differ in OWA by more than noise.

        Parameters
        ----------
        method, against : str
            Two names from the leaderboard.

        Returns
        -------
        Comparison
            The `difference` in OWA, which is negative if `method` is better; its 95% interval
            from `low` to `high`, by a paired bootstrap over the series; and whether it is
            `significant`, which is None with fewer than 5 series.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.compare("naive", "Naive2").difference
        0.0
        """
        errors = [self._errors[self.entry(name).name] for name in (method, against, BENCHMARK)]
        return paired_bootstrap((method, against), errors[0], errors[1], errors[2], self.series)

    @cached_property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The winner against the runner-up, the mean and FFORMA, and FFORMA against the mean."""
        best, second = (record["method"] for record in self._overall[:2])
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        for pair in (best, second), (best, MEAN), (best, COLUMN), (COLUMN, MEAN):
            if set(pair) <= self._errors.keys():  # A quick backtest has no mean.
                pairs.setdefault(frozenset(pair), pair)
        return tuple(self.compare(*pair) for names, pair in pairs.items() if len(names) == 2)

    @property
    def headline(self) -> str:
        """In plain words: FFORMA's error against a naive forecast's, its WAPE and its bias."""
        return wording.headline(self._overall)

    @property
    def verdict(self) -> str:
        """Who won, and whether the gaps are more than noise."""
        return wording.verdict(self._overall, self.comparisons)

    def _cutoffs(self) -> pd.DataFrame:
        panel = self.forecasts.panel
        last = panel.index_frame(panel.lengths - 1, np.ones_like(panel.lengths))
        return last.rename(columns={"ds": "cutoff"})

    def errors(self, method: str = COLUMN) -> pd.DataFrame:
        """One method's errors for each series and origin.

        Parameters
        ----------
        method : str, default "FFORMA"
            Its name on the leaderboard.

        Returns
        -------
        DataFrame
            `unique_id`, `cutoff`, `frequency` and a column for each measure. The mean of the
            `owa` column is the leaderboard's OWA.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.errors("naive")["mae"].tolist()
        [1.5]
        """
        errors, naive2 = self._errors[self.entry(method).name], self._errors[BENCHMARK]
        halves = []
        for measure in ("smape", "mase"):
            if (reference := metrics.mean_over_series(naive2[measure])) > 0:
                # A constant history has no MASE, and counts as an average case.
                usual = metrics.mean_over_series(errors[measure])
                halves.append(np.where(np.isfinite(errors[measure]), errors[measure], usual))
                halves[-1] /= reference
        owa = np.mean(halves, axis=0) if halves else np.nan
        return self._cutoffs().assign(frequency=self.groups, owa=owa, **errors)

    def frame(self) -> pd.DataFrame:
        """The forecasts beside the actual values, laid out like statsforecast's cross-validation.

        Returns
        -------
        DataFrame
            `unique_id`, `ds`, `cutoff`, `y`, and a column for each method and each of its bounds.
            Points without an actual value are left out.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.frame()["y"].tolist()
        [12.0, 15.0]
        """
        owners, scored = self.forecasts.cases.owners, np.flatnonzero(~np.isnan(self.actuals))
        rows = scored[np.lexsort((-self.origins[owners[scored]], self.series[owners[scored]]))]
        columns = {"cutoff": self._cutoffs()["cutoff"].array[owners[rows]], "y": self.actuals[rows]}
        for entry in self.entries:
            columns[entry.name] = entry.mean[rows]
            for level, (lower, upper) in entry.bounds.items():
                columns[bound_column("lo", level, entry.name)] = lower[rows]
                columns[bound_column("hi", level, entry.name)] = upper[rows]
        index = self.forecasts.panel.future_frame().iloc[rows].reset_index(drop=True)
        return pd.concat([index, pd.DataFrame(columns)], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """All scores as plain Python values.

        Returns
        -------
        dict
            The `headline`, the `verdict`, the `leaderboard` as a list of rows, the same for each
            of the `frequencies`, and the counts and notes. A score that is undefined is None.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.to_dict()["points"]
        2
        """
        frequencies = {
            name: {"series": len(np.unique(self.series[self.groups == name])), "leaderboard": rows}
            for name, rows in self._by_group.items()
        }
        content = {
            "headline": self.headline,
            "verdict": self.verdict,
            "settings": dict(self.settings),
            "series": self.series_count,
            "cases": len(self.series),
            "points": int((~np.isnan(self.actuals)).sum()),
            "left_out": self.left_out,
            "levels": self.levels,
            "leaderboard": self._overall,
            "frequencies": frequencies,
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "calibration": {f"{level:g}": share for level, share in self.calibration.items()},
            "skipped": dict(self.skipped),
            "notes": self.notes,
        }
        return _strict(content)

    def to_json(self) -> str:
        """All scores as JSON, as `fforma backtest --out -` prints them.

        Returns
        -------
        str
            The content of `to_dict`. It never holds NaN.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> json.loads(result.to_json())["series"]
        1
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def save(self, path: str | PathLike[str]) -> None:
        """Write all scores to a JSON file.

        Parameters
        ----------
        path : str or path-like
            The file. It is written whole or not at all.

        Returns
        -------
        None
            The file holds `to_json`.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> result.save("scores.json")
        """
        with atomic_path(path) as temporary:
            temporary.write_text(self.to_json(), encoding="utf-8")

    def summary(self, *, full: bool = False) -> str:
        """The result as the command prints it, with tables that fit 80 columns.

        Parameters
        ----------
        full : bool, default False
            Whether to show every method and every measure, as `--all` does. By default the
            leaderboard has FFORMA, the naive forecast, and the best members and rules.

        Returns
        -------
        str
            The headline, the leaderboard and its notes. `str(result)` gives the short form.

        Examples
        --------
        >>> from fforma import backtest
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> result = backtest(sales, horizon=2, pool=["theta", "naive"], combiners=["mean"])
        >>> print(result.summary(full=True))
        FFORMA had ... a naive forecast. Its forecasts missed by ...
        """
        return terminal.summary(self.to_dict(), full=full)

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        content = self.to_dict()
        table = self.leaderboard.to_html(index=False, na_rep="", float_format=wording.number)
        lines = [self.verdict, *wording.gaps(content), *wording.footnotes(content)]
        notes = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return f"<p>{escape(self.headline)}</p>{table}{notes}"
