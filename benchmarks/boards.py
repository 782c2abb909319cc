"""Score forecasters on twenty tasks of fev-bench, beside the published scores.

A NAME is one of these:
  accurate, fast, best   a pretrained preset; options of predict may follow, as in best:related=true
  FILE.fforma            a saved model; options likewise
  trained                the default, trained further on what precedes a task's first window
  theta, calendar_net    one member alone, without the known columns
  chronos_2              Chronos-2 as the board runs it: every column, related series, 8,192 points
  flaircast              another forecaster for CPUs

Scores are ratios to seasonal naive's. CPU times are in ms a series, warm, on one core and without
reading the data. Forecasts are kept in FFORMA_BOARDS_CACHE, or else in your cache folder, so a run
resumes, and a method is run again only if its code, its model or its windows have changed.
"""

import argparse
import hashlib
import sys
import time
import warnings
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import fev
import numpy as np
import pandas as pd
import yaml
from board_tasks import DECILES, MEASURES, cached, tasks
from threadpoolctl import threadpool_limits

import fforma
from fforma.execution.runner import Runner
from fforma.integrations.fev import FFORMAModel, read_windows
from fforma.model.presets import PRESETS
from fforma.networks.pretrained.quantiles import QUANTILES
from fforma.pool.registry import resolve_member


@cache
def our_code():
    """A hash of the package with its pretrained models."""
    digest = hashlib.sha256()
    for file in sorted(Path(fforma.__file__).parent.rglob("*")):
        if file.suffix in (".py", ".fforma"):
            digest.update(file.read_bytes())
    return digest.hexdigest()


class Method:
    """A way to forecast. `forecast` gives `deciles`, and perhaps its members' points by name.

    Attributes
    ----------
    key
        All that its forecasts depend on, besides the windows.
    by_cutoff
        Whether it may read series together, and so must be given one cutoff at a time.
    """

    by_cutoff = False

    def __init__(self, name):
        self.name, self.key = name, (name, our_code())

    def prepare(self, task):
        """What `forecast` takes. This also does all that is not to be timed."""
        self.forecast(task.history.take(np.arange(1)), task)
        return task.history


class Model(Method):
    def __init__(self, name):
        source, *settings = name.split(":") if "=" in name else [name]
        self.options = (
            yaml.safe_load("\n".join(one.replace("=", ": ", 1) for one in settings)) or {}
        )
        file = None if source in PRESETS else Path(source)
        self.model = FFORMAModel(source, model=file, jobs=1, **self.options)
        content = hashlib.sha256(file.read_bytes()).hexdigest() if file else source
        self.key, self.is_warm = (content, settings, our_code()), False
        self.by_cutoff = self.model.is_best or "related" in self.options

    def prepare(self, task):
        if not self.model.is_best:
            return super().prepare(task)
        history = read_windows(task.windows, past=True)
        if not self.is_warm:  # Just once, because it is costly.
            self.is_warm = bool(self.forecast(history.take(np.arange(1)), task))
        return history

    def forecast(self, history, task):
        result = self.model.forecast(history, task.definition)
        deciles = np.column_stack([result.quantiles[level] for level in DECILES.tolist()])
        members = dict(zip(result.members, result.prediction.members.T, strict=True))
        return {"deciles": deciles, **members}


class Trained(Model):
    def __init__(self, name):
        Method.__init__(self, name)

    def prepare(self, task):
        self.model = FFORMAModel(model=fforma.FFORMA(jobs=1).fit(read_windows([task.earliest])))
        return super().prepare(task)


class Member(Method):
    """A member other than the network has only a point forecast, which is then every decile."""

    def forecast(self, history, task):
        if self.name == "calendar_net":
            network = (
                fforma.FFORMA.pretrained().fitted.ensemble.panel_members["calendar_net"].network
            )
            columns = [QUANTILES.index(decile) for decile in DECILES]
            return {"deciles": network.forecast(history).quantiles[:, columns]}
        members, runner = [resolve_member(self.name)], Runner(jobs=1)
        means = runner.forecasts(history, members, fitted_points=1, max_history=5000).means
        return {"deciles": means.repeat(len(DECILES), axis=1)}


class Flaircast(Method):
    def __init__(self, name):
        self.key = name, version("flaircast")

    def forecast(self, history, task):
        import flaircast

        frequency = {288: "5T", 96: "15T", 24: "H", 7: "D", 52: "W", 12: "M"}
        given = task.definition.horizon, frequency[history.season_lengths[0]]
        paths = (flaircast.forecast(y, *given, seed=0) for y in history)
        return {"deciles": np.concatenate([np.quantile(own, DECILES, axis=0).T for own in paths])}


class Chronos2(Method):
    """With the settings of its entry on the board."""

    by_cutoff, pipeline = True, None

    def __init__(self, name):
        self.key = name, version("chronos-forecasting")

    def prepare(self, task):
        if self.pipeline is None:
            import torch
            from chronos import Chronos2Pipeline

            torch.set_num_threads(1)
            self.pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
            self.pipeline.predict([np.arange(50.0)], prediction_length=1)
        return fev.convert_input_data(task.windows[0], adapter="pandas")[:2]

    def forecast(self, frames, task):
        (window,), (past, future) = task.windows, frames
        result = self.pipeline.predict_df(
            past,
            future_df=future if window.known_dynamic_columns else None,
            id_column=window.id_column,
            timestamp_column=window.timestamp_column,
            target=window.target_columns,
            prediction_length=window.horizon,
            quantile_levels=DECILES.tolist(),
            batch_size=100,
            cross_learning=True,
        )
        return {"deciles": result[[str(level) for level in DECILES]].to_numpy(float)}


def method_named(name):
    others = {"trained": Trained, "flaircast": Flaircast, "chronos_2": Chronos2}
    is_model = name.partition(":")[0] in PRESETS or ".fforma" in name or Path(name).is_file()
    return others.get(name, Model if is_model else Member)(name)


def forecasts_of(method, task, fresh=False):
    """What `method.forecast` gives for all of a task's windows, and the CPU seconds."""

    def run(part, path):
        given = method.prepare(part)
        started = time.process_time()
        result = method.forecast(given, part)
        np.savez(path, seconds=time.process_time() - started, **result)

    parts = []
    for part in task.by_cutoff() if method.by_cutoff else [task]:
        path = cached((method.key, part.fingerprint), ".npz", partial(run, part), fresh=fresh)
        with np.load(path) as stored:
            parts.append(dict(stored))
    seconds = sum(part.pop("seconds") for part in parts)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, seconds


def check_baseline(task):
    """On the whole test period, seasonal naive must get its published scores."""
    published = task.published["seasonal_naive"]
    gap = max(abs(task.baseline[name] / published[name] - 1) for name in MEASURES)
    message = f"{task.name}: seasonal naive is {gap:.3%} from its published scores."
    if gap > 0.01:  # Data that was rebuilt from its sources may differ a little, but no more.
        sys.exit(message)
    if gap > 5e-6:  # The published figures have six digits.
        print(message, file=sys.stderr)


def rows_of(task, methods, options):
    if not options.validation and not options.sample:
        check_baseline(task)
    for name, method in methods.items():
        forecasts, seconds = forecasts_of(method, task, options.fresh)
        yield name, task.ratios(forecasts.pop("deciles")) | {"CPU ms": 1000 * seconds / task.size}
        if options.members and forecasts:
            fitted = {member: own for member, own in forecasts.items() if np.isfinite(own).all()}
            scores = {member: task.ratios(own)["MASE"] for member, own in fitted.items()}
            for member, score in [*scores.items(), ("best member", min(scores.values()))]:
                yield f"{name}: {member}", {"MASE of the members": score}
    published = {} if options.validation else dict(task.published)
    naive = published.pop("seasonal_naive", None)
    for name, scores in published.items():
        yield f"{name}*", {measure: scores[measure] / naive[measure] for measure in MEASURES}


def show(scores):
    """A table for each measure. A method gets an overall figure only if it has every task."""
    for measure in scores.columns.drop(["task", "name", "forecasts"]):
        table = scores.pivot_table(measure, "task", "name", sort=False)
        mean = partial(pd.DataFrame.mean, skipna=False)
        table.loc["all"] = mean(table) if measure == "coverage" else np.exp(mean(np.log(table)))
        table = table.T if measure == "MASE of the members" else table
        print(f"\n{measure}\n{table.to_string(float_format='%.4f')}")
    if scores["name"].str.endswith("*").any():
        print("\n* Published, for all the test windows.")


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", default=["accurate", "fast"])
    add("--folder", type=Path, help="a folder with tasks.csv and its files, in place of the hub")
    add("--task", action="append", default=[], help="repeatable; by default all twenty")
    add("--validation", action="store_true", help="the windows before the test's")
    add("--known", action=argparse.BooleanOptionalAction, default=True, help="use other columns")
    add("--sample", type=int, metavar="N", help="N pairs of a series and a cutoff for each task")
    add("--seed", type=int, default=0, help="that of the sample")
    add("--members", action="store_true", help="also score the members that a model fits")
    add("--fresh", action="store_true", help="forecast again, as for times from a single run")
    add("--out", type=Path, metavar="CSV", help="also write a row for each task and method")
    options = parser.parse_intermixed_args(arguments)
    choice = {key: getattr(options, key) for key in ("validation", "known", "sample", "seed")}
    rows = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        methods = {name: method_named(name) for name in options.names}
        for task in tasks(options.folder, options.task, **choice):
            print(f"{task.name}: {task.size:,} forecasts", file=sys.stderr)
            own = {"task": task.name, "forecasts": task.size}
            rows += [own | {"name": name} | row for name, row in rows_of(task, methods, options)]
    show(scores := pd.DataFrame(rows))
    if options.out:
        scores.to_csv(options.out, index=False)


if __name__ == "__main__":
    try:
        main()
    except fforma.FformaError as error:
        sys.exit(str(error))
