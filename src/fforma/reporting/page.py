"""Put the report together, and write it."""

import base64
import hashlib
from importlib.resources import files
from os import PathLike
from typing import Any

from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation.result import Evaluation
from fforma.explaining.describe import describe_html
from fforma.io.writing import atomic_path
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting import accuracy, gallery, weights
from fforma.reporting.markup import Html, join, script_json, tag
from fforma.reporting.selection import select
from fforma.version import __version__

# Series are added until the page is about this large.
PAGE_BYTES = 4_500_000


def write_report(
    result: Evaluation | Forecasts, path: str | PathLike[str], model: FFORMA | None = None
) -> None:
    """Write one HTML page that works offline, whole or not at all.

    Parameters
    ----------
    result
        What `backtest` or `evaluate` returned or, where there are no actuals, `model.forecast`.
    path
        The file, such as `report.html`.
    model
        The model that made the forecasts. An `Evaluation` knows its own. Without one, the page
        has no validation scores and no features.
    """
    if isinstance(result, Evaluation):
        forecasts, model = result.forecasts, model or result.model
    elif isinstance(result, Forecasts):
        forecasts = result
    else:
        raise InputError(
            "A report is made from the result of backtest, evaluate or model.forecast; "
            f"got a {type(result).__name__}."
        )
    fitted = None if model is None else model.fitted
    if fitted is not None and fitted.ensemble.members != forecasts.members:
        raise InputError("The model did not make these forecasts: its members are different.")

    selection = select(result)
    drivers = weights.find_drivers(fitted, forecasts, selection)
    data: dict[str, Any] = {}
    if isinstance(result, Evaluation):
        title = "Backtest" if "scheme" in result.settings else "Evaluation"
        opening, scores = accuracy.of_evaluation(result)
        data |= accuracy.chart_data(result)
    else:
        title = "Forecast"
        opening, scores = accuracy.of_training(forecasts, fitted)
    features = drivers and weights.features_section(drivers, forecasts)
    before = join([*scores, weights.weights_section(forecasts, selection), features])
    after = _about(fitted)
    room = PAGE_BYTES - len(_page(title, opening, join([before, after]), data))
    series, charts = gallery.build(result, fitted, selection, drivers, room)
    page = _page(title, opening, join([before, series, after]), data | charts)
    with atomic_path(path) as temporary:
        temporary.write_bytes(page)


def _about(fitted: FittedModel | None) -> Html | None:
    if fitted is None:
        return None
    return tag("details", tag("summary", "The model and its training"), Html(describe_html(fitted)))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _page(title: str, opening: Html, sections: Html, data: dict[str, Any]) -> bytes:
    script = "\n".join(map(_asset, ("chart.js", "page.js")))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser is told to load nothing, and to run no script but this one.
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    theme = tag("button", "Light / dark", id="theme", type="button")
    masthead = tag(
        "div", tag("h1", tag("span", "FFORMA"), f" {title} report"), theme, class_="masthead"
    )
    body = tag(
        "body",
        tag("header", masthead, opening, tag("nav")),
        tag("main", tag("noscript", "The charts need JavaScript."), sections),
        tag("footer", f"Made by fforma {__version__}. This page needs no network."),
        tag("script", Html(script_json(data)), id="data", type="application/json"),
        tag("script", Html(script)),
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"{tag('title', f'FFORMA {title.lower()} report')}{tag('style', Html(_asset('page.css')))}"
        f"</head>{body}</html>\n"
    ).encode("utf-8", "backslashreplace")
