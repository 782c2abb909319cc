import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_runs import history_and_plan, promoted_frame, quarterly_frame

from fforma import FFORMA, FformaWarning, InputError, load, tune
from fforma.cli import main
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.tuning import resumable, search

pytest.importorskip("skopt")
pytestmark = pytest.mark.usefixtures("isolated")
DATA = quarterly_frame()


@pytest.fixture
def counted(monkeypatch):
    """The numbers of the trials that are run. Those in `stops` are interrupted once."""

    class Count:
        def __init__(self):
            self.run, self.stops = [], set()

        def __call__(self, data, defaults, trials, seed):
            if (number := len(trials) + 1) in self.stops:
                self.stops.remove(number)
                raise KeyboardInterrupt
            self.run.append(number)
            return search.next_trial(data, defaults, trials, seed)

    monkeypatch.setattr(resumable, "next_trial", count := Count())
    return count


def test_the_first_trial_is_what_fit_does_and_the_best_is_what_it_then_gets(cheap):
    options = cheap | {"params": {"folds": 2}}
    result = tune(DATA, trials=4, **options)
    default = FFORMA(**options).fit(DATA).fitted
    tuned = FFORMA(**options | {"params": result.params}).fit(DATA).fitted
    assert result.trials[0].params == default.ensemble.combiner.params
    assert result.trials[0].owa == pytest.approx(default.summary["validation_owa"])
    assert tuned.summary["validation_owa"] == pytest.approx(result.frame()["owa"].min())


def test_the_gaussian_process_finds_the_bottom_of_a_bowl_sooner_than_chance():
    def best_of(propose):
        trials = []
        for _ in range(16):
            params = replace(LearnerParams(), **propose(trials, 0))
            distance = (np.log10(params.eta) + 1) ** 2 + ((params.max_depth - 5) / 4) ** 2
            trials.append(search.Trial(params, 0.9 + distance / 100))
        return min(trial.owa for trial in trials) - 0.9

    assert best_of(search.propose_by_gaussian_process) < best_of(search.propose_at_random) / 2


def test_an_interrupted_search_resumes_to_the_same_result_and_run(cheap, client, counted):
    options = cheap | {"trials": 7, "out": "best.yaml", "track": True}
    experiment = [client.create_experiment("fforma", Path("artifacts").absolute().as_uri())]
    counted.stops = {4}
    with pytest.raises(KeyboardInterrupt):
        tune(DATA, **options)
    assert client.search_runs(experiment, "attributes.run_name = 'tune'")[0].info.status == "KILLED"
    resumed = tune(DATA, **options)
    assert counted.run == [1, 2, 3, 4, 5, 6, 7]
    assert resumed.trials == tune(DATA, **cheap, trials=7, out="other.yaml").trials

    runs = {run.info.run_name: run for run in client.search_runs(experiment)}
    assert len(client.search_runs(experiment)) == len(runs) == 8
    parent = runs.pop("tune")
    assert parent.info.status == "FINISHED"
    assert parent.data.metrics["best_validation_owa"] == resumed.best.owa
    for number, trial in enumerate(resumed.trials, 1):
        child = runs[f"trial-{number}"].data
        assert child.tags["mlflow.parentRunId"] == parent.info.run_id
        assert child.metrics["validation_owa"] == trial.owa
        assert child.params["eta"] == str(trial.params.eta)


def test_trials_of_other_data_or_in_a_damaged_file_are_not_used(cheap, counted):
    tune(DATA, trials=1, out="best.yaml", **cheap)
    tune(quarterly_frame(25), trials=1, out="best.yaml", **cheap)
    Path("best.trials.json").write_text("{")
    with pytest.warns(FformaWarning, match="cannot be read"):
        tune(DATA, trials=1, out="best.yaml", **cheap)
    assert counted.run == [1, 1, 1]


def test_an_unreachable_server_costs_one_warning(cheap, dead_server):
    with pytest.warns(FformaWarning, match="without being logged") as caught:
        tune(DATA, trials=2, out="best.yaml", track=True, **cheap)
    assert sum(warning.category is FformaWarning for warning in caught) == 1
    assert Path("best.yaml").exists()


def test_train_reads_what_the_command_writes(cheap):
    DATA.to_csv("sales.csv", index=False)
    shared = ["sales.csv", "--horizon", "4", "--preset", "paper", "--pool", "theta,snaive"]
    shared += ["--jobs", "1", "--checkpoint", str(cheap["checkpoint"])]
    assert main(["tune", *shared, "--trials", "2", "--out", "best.yaml"]) == 0
    assert main(["train", *shared, "--params", "best.yaml", "--out", "m.fforma"]) == 0
    assert load("m.fforma").fitted.ensemble.combiner.params == LearnerParams().updated("best.yaml")
    assert Path("best.convergence.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {"trials": 0}, "--trials"),
        (DATA, {"trails": 3}, "'trails' is no option"),
        (DATA, {"combiner": "median"}, "no settings to tune"),
        (DATA, {"out": "."}, "is a folder"),
        (quarterly_frame(5), {}, "Only 5 series"),
    ],
)
def test_what_cannot_be_tuned_is_refused(cheap, data, options, words):
    with pytest.raises(InputError, match=words):
        tune(data, **cheap | options)


def test_a_search_at_a_url_resumes(cheap, counted):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    for trials in 1, 2:
        tune(DATA, trials=trials, out="memory://search/best.yaml", **cheap)
    assert counted.run == [1, 2] and not list(Path().iterdir())
    assert len(memory.find("/search")) == 3
    memory.rm("/search", recursive=True)


def test_the_command_searches_on_series_that_are_prepared_as_for_training(cheap):
    history, plan = history_and_plan(promoted_frame())
    history.loc[29, "y"] = 1e9
    history.to_csv("sales.csv", index=False)
    plan.to_csv("plan.csv", index=False)
    shared = "sales.csv --preset paper --pool theta,naive --jobs 1 --no-checkpoint"
    shared += " --future plan.csv --holidays DE --keep-outliers"
    Path("quick.yaml").write_text("learner: {max_depth: 1, rounds: 3, folds: 2}")
    assert main(f"tune {shared} --params quick.yaml --trials 1 --out best.yaml".split()) == 0
    assert main(f"train {shared} --params best.yaml --out m.fforma".split()) == 0
    (trial,) = json.loads(Path("best.trials.json").read_text())["trials"]
    summary = load("m.fforma").fitted.summary
    assert summary["regressors"] == ["promo"]
    assert trial["owa"] == pytest.approx(summary["validation_owa"])
    assert main(f"tune {shared} --out plan.csv".split()) == 2


def test_a_search_starts_from_the_pretrained_model_as_fit_does(cheap):
    options = {"horizon": 4, "jobs": 1, "checkpoint": cheap["checkpoint"]}
    (trial,) = tune(DATA, trials=1, **options).trials
    fitted = FFORMA(**options).fit(DATA).fitted
    assert fitted.summary["leans_on_pretrained"]
    assert trial.params == fitted.ensemble.combiner.params
    assert trial.owa == pytest.approx(fitted.summary["validation_owa"])


def test_a_change_to_the_pretrained_model_must_pay_in_every_period(cheap):
    meta = FFORMA(**cheap, origins=3).meta_dataset(DATA)
    data = replace(SoftmaxCombiner().training_set(meta), by_origin=True)
    settings = {"max_depth": 2, "rounds": 3}

    def score(data):
        first = [search.Trial(LearnerParams(), 1.0)]
        return search.next_trial(data, LearnerParams(), first, 0, lambda *_: settings).owa

    assert score(data) < data.owa(data.base_margins)
    data = replace(data, importance=np.where(meta.holdouts.origins == 0, 0.0, data.importance))
    assert data.cross_validate(LearnerParams(**settings)).owa < data.owa(data.base_margins)
    assert score(data) == data.owa(data.base_margins)
