"""The real `mlflow models serve`, on loopback."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection

import pandas as pd
import pytest
from small_runs import promoted_frame, quarterly_frame

from fforma.integrations.mlflow.tracking import log_training

psutil = pytest.importorskip("psutil")
DATA = quarterly_frame(8, seed=5)
PROMOTED = promoted_frame(3)


def with_objects(frame):
    """The promotion as a column that the model does not declare must be sent."""
    return frame.drop(columns="promo").assign(regressors=frame[["promo"]].to_dict("records"))


def request(port, path, body=None):
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        method = "GET" if body is None else "POST"
        connection.request(method, path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, response.read().decode()


def wait_until_ready(server, port, log):
    deadline = time.monotonic() + 600
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            if request(port, "/ping")[0] == 200:
                return
        time.sleep(0.3)
    pytest.fail(log.read_text())


@pytest.fixture(scope="module")
def post(model, empty_store, tmp_path_factory, tool_environment):
    folder = tmp_path_factory.mktemp("served")
    (folder / "mlflow.db").write_bytes(empty_store.read_bytes())
    uri = f"sqlite:///{(folder / 'mlflow.db').as_posix()}"
    model.save(folder / "m.fforma")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        log_training(model, folder / "m.fforma")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def send(frame, **params):
        table = json.loads(frame.to_json(orient="split", index=False, date_format="iso"))
        body = json.dumps({"dataframe_split": table, "params": params})
        return request(port, "/invocations", body)

    serve = f"mlflow models serve -m models:/fforma@champion --env-manager local --port {port}"
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", *serve.split()],
            cwd=folder,
            env=tool_environment | {"MLFLOW_TRACKING_URI": uri},
            stdout=log,
            stderr=log,
        )
    try:
        wait_until_ready(server, port, folder / "server.log")
        yield send
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(server.pid).children(recursive=True):
                child.kill()
        server.kill()
        server.wait()


def assert_answers(answer, expected):
    status, text = answer
    assert status == 200, text
    assert "NaN" not in text
    frame = pd.DataFrame(json.loads(text)["predictions"]).astype(dict(expected.dtypes))
    pd.testing.assert_frame_equal(frame, expected, rtol=1e-6)


def test_forecasts_equal_predict(post, model):
    options = {"horizon": 3, "level": [80, 95], "members": True}
    assert_answers(post(DATA, **options), model.predict(DATA, **options))


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_quantiles_means_limits_and_outliers(post, model):
    frame = DATA.assign(y=DATA["y"].where(DATA.index != 30, 1e7))
    options = {"quantiles": [0.1, 0.9], "point": "mean", "floor": 0, "cap": 200, "outliers": "keep"}
    expected = model.predict(frame, **options)
    assert not expected.equals(model.predict(DATA, **options))
    assert_answers(post(frame, **options), expected)


def test_fitted_values(post, model):
    assert_answers(post(DATA, fitted_values=True, cap=150), model.fitted_values(DATA, cap=150))


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_any_model_takes_regressors_a_plan_and_holidays(post, model):
    request = with_objects(PROMOTED)
    assert_answers(post(request, holidays="DE"), model.predict(PROMOTED, holidays="DE"))
    assert_answers(post(request, regressors=["none"]), model.predict(PROMOTED, regressors=[]))


def test_integer_ids_stamps_and_values_will_do(post, model):
    frame = pd.DataFrame({"unique_id": 7, "ds": range(20), "y": [3, 5, 9, 4, 6] * 4, "horizon": 2})
    assert_answers(post(frame), model.predict(frame))


@pytest.mark.parametrize(
    ("frame", "params", "words"),
    [
        (DATA.drop(columns="y"), {}, "missing inputs ['y']"),
        (DATA.assign(y="many"), {}, "many"),
        (pd.concat([DATA, DATA.tail(1)]), {}, "params.duplicates sum"),
        (DATA, {"level": [150]}, "150"),
        (DATA, {"horizon": 0}, "(params.horizon)"),
        (DATA, {"fill": "guess"}, "params.fill must be"),
        (DATA.drop(index=5), {"fill": "refuse"}, "params.fill zero"),
        (DATA, {"point": "mode"}, "params.point must be"),
        (DATA, {"holidays": "events.csv"}, "opens no files"),
        (DATA.assign(regressors=1), {}, "holds an object"),
        (with_objects(PROMOTED), {"horizon": 5}, "give params.horizon 4"),
        (with_objects(PROMOTED.dropna()), {"regressors": ["promo"]}, "in rows at the end"),
    ],
    ids=[
        "no y",
        "text",
        "duplicate",
        "level",
        "horizon",
        "rule",
        "gap",
        "point",
        "file",
        "object",
        "short plan",
        "no plan",
    ],
)
def test_a_bad_request_gets_a_400_that_says_why(post, frame, params, words):
    status, text = post(frame, **params)
    assert status == 400
    assert words in json.loads(text)["message"].rpartition("\nError: ")[2]
    assert "Traceback" not in text and " --" not in text


def test_concurrent_requests_get_their_own_answers(post, model):
    frames = [frame for _, frame in DATA.groupby("unique_id")]
    with ThreadPoolExecutor(len(frames)) as threads:
        answers = list(threads.map(lambda frame: post(frame, level=[90]), frames))
    for frame, answer in zip(frames, answers, strict=True):
        assert_answers(answer, model.predict(frame, level=[90]))


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_a_caller_sets_the_reading_options_and_receives_the_warnings(post, model):
    gappy = DATA.drop(index=30).assign(y=DATA["y"].where(DATA["unique_id"] != "s01"))
    assert_answers(post(gappy), model.predict(gappy))
    assert_answers(post(gappy, fill="zero"), model.predict(gappy, fill="zero"))

    requests = [(gappy, {"horizon": 9}), (DATA, {})] * 3
    with ThreadPoolExecutor(len(requests)) as threads:
        texts = threads.map(lambda one: post(one[0], warnings=True, **one[1])[1], requests)
    answers = [json.loads(text)["predictions"] for text in texts]
    for answer in answers[::2]:
        said = " ".join(answer["warnings"])
        assert all(part in said for part in ("Filled 1 ", "params.fill", "'s01'", "9 steps"))
    plain = json.loads(post(DATA)[1])["predictions"]
    assert answers[1::2] == [{"forecasts": plain, "warnings": []}] * 3
