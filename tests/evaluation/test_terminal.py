import json
import re

import numpy as np
import pytest
from small_runs import CHEAP, quarterly_frame

from fforma import backtest
from fforma.evaluation import terminal, wording

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")


@pytest.fixture(scope="module")
def result():
    return backtest(quarterly_frame(), **CHEAP)


def ranked_rows(text):
    return [line.split() for line in text.splitlines() if re.match(r" ?\d+  \S", line)]


def test_wape_and_bias_are_sums_over_all_scored_points(result):
    frame, board = result.frame(), result.leaderboard.set_index("method")
    for method in "FFORMA", "Naive2", "theta":
        errors = 100 * (frame[method] - frame["y"]) / frame["y"].abs().sum()
        assert board["wape"][method] == pytest.approx(errors.abs().sum())
        assert board["bias_percent"][method] == pytest.approx(errors.sum())


def test_the_first_words_compare_with_the_naive_forecast(result):
    board = result.leaderboard.set_index("method")
    ours, naive, bias = *board["wape"][["FFORMA", "Naive2"]], board["bias_percent"]["FFORMA"]
    first = " ".join(str(result).split("\n\n")[0].split())
    assert first.startswith(f"FFORMA had {1 - ours / naive:.0%} less error than a naive forecast.")
    assert f"{ours:.1f}% of the actual volume (WAPE)" in first and f"(bias {bias:+.1f}%)" in first
    assert first.startswith(json.loads(result.to_json())["headline"])


@pytest.mark.parametrize(
    ("ours", "naive", "words"),
    [
        (8, 10, "20% less error than"),
        (11, 10, "10% more error than"),
        (10.01, 10, "about as much error as"),
        (50, 10, "5 times the error of"),
        (0, 0, "no error, like"),
        (1, 0, "more error than"),
    ],
)
def test_a_loss_is_said_as_plainly_as_a_win(ours, naive, words):
    assert wording.error_saved(ours, naive) == words


def test_actuals_of_zero_have_no_percentages():
    stopped = {"a": np.r_[np.arange(1.0, 21), np.zeros(4)]}
    result = backtest(stopped, horizon=4, combiners=["mean"], **CHEAP)
    assert "no error in percent" in result.headline and "nan" not in result.summary(full=True)


def test_the_short_leaderboard_keeps_the_best_of_each_kind_and_their_places(result):
    rows, methods = ranked_rows(str(result)), list(result.leaderboard["method"])
    assert len(rows) < 15 < len(methods) and f"all {len(methods)} methods" in str(result)
    assert all(methods[int(place) - 1] == name for place, name, *_ in rows)
    kinds = {name: kind for _, name, kind, *_ in rows}
    assert {methods[0], "FFORMA", "Naive2"} <= set(kinds)
    assert (kinds["theta"], kinds["mean"]) == ("member", "rule")
    assert [row[1] for row in ranked_rows(result.summary(full=True))] == methods


@pytest.mark.parametrize("full", [False, True])
def test_tables_and_notes_fit_80_columns(result, full):
    content = result.to_dict()
    content["leaderboard"][-1] |= {"method": "long" * 30, "wape": 1e30, "mae": -1.234e100}
    content["frequencies"]["season 168 horizon 1000"] = content["frequencies"]["quarterly"]
    lines = terminal.summary(content, full=full).splitlines()
    lines.remove(result.verdict)
    assert max(map(len, lines)) <= 80
