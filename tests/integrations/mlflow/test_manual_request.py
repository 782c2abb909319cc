"""The request that the manual shows is one that the server answers."""

import json
import re
from pathlib import Path

import pytest

from fforma.integrations.mlflow.serving import save_pyfunc

pytest.importorskip("mlflow")
PAGE = Path(__file__).parents[3] / "docs" / "production.md"


def test_the_manuals_request_is_answered_by_a_model_of_a_longer_horizon(model):
    from mlflow.pyfunc import load_model, scoring_server

    (request,) = re.findall(r"```json\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    model.save("m.fforma")
    save_pyfunc(model.fitted, Path("m.fforma"), Path("served"))
    served = load_model("served")
    schema = served.metadata.get_input_schema()
    answer = scoring_server.invocations(request, "application/json", served, schema)
    (row,) = json.loads(answer.response)["predictions"]["forecasts"]
    assert answer.status == 200 and row["ds"].startswith("2024-07-01") and row["FFORMA"] > 0
