"""Put the report together, and write it."""

import base64
import hashlib
from importlib.resources import files
from os import PathLike
from typing import Any

import numpy as np

from fforma.errors import InputError
from fforma.estimator import FFORMA
from fforma.evaluation.result import Evaluation
from fforma.explaining.describe import describe_html
from fforma.io.writing.files import atomic_path
from fforma.model.fitted import FittedModel
from fforma.model.output import Forecasts
from fforma.reporting import contents, weights
from fforma.reporting.gallery import series_section
from fforma.reporting.markup import Html, join, script_json, tag
from fforma.version import __version__

# Series are added until the page is about this large.
PAGE_BYTES = 4_500_000
# The most that the file to download may take of that.
_DOWNLOAD_SHARE = 0.45


def write_report(
    result: Evaluation | Forecasts,
    path: str | PathLike[str],
    model: FFORMA | None = None,
    *,
    total_series: int | None = None,
) -> None:
    """Write a forecast or a backtest as one HTML page that works offline.

    Parameters
    ----------
    result : Evaluation or Forecasts
        What `backtest`, `evaluate` or `model.forecast` returned.
    path : str or path-like
        The file to write, such as `report.html`. It is written whole or not at all.
    model : FFORMA, optional
        The model that made the forecasts. An `Evaluation` knows its own. Without one, the page
        has no accuracy check, no features, and only the intervals that `result` has.
    total_series : int, optional
        How many series there are in all, if `result` holds only the first of them. The page
        then says so.

    Returns
    -------
    None
        The page is in the file.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> model = FFORMA.pretrained()
    >>> sales = {"shop": [112, 118, 132, 129, 121, 135, 148, 148, 136, 119, 104, 118]}
    >>> write_report(model.forecast(sales, horizon=3), "report.html", model)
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

    # A sum of huge values may overflow, and is then shown as missing.
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(result, Evaluation):
            parts = contents.of_evaluation(result)
        else:
            download = int(_DOWNLOAD_SHARE * PAGE_BYTES)
            parts = contents.of_forecasts(forecasts, model, total_series or 0, download)
    title, opening, total, gallery, sections, data = parts
    sections.append(weights.weights_section(forecasts, gallery))
    reasons: dict[int, list[Any]] = {}
    if fitted is not None:
        features, data["meanings"], reasons = weights.features_section(fitted, forecasts, gallery)
        sections += [features, _about(fitted)]
    room = PAGE_BYTES - len(_page(title, opening, join([total, *sections]), data))
    series, charts = series_section(forecasts, fitted, gallery, reasons, room)
    page = _page(title, opening, join([total, series, *sections]), data | charts)
    with atomic_path(path) as temporary:
        temporary.write_bytes(page)


def _about(fitted: FittedModel) -> Html:
    note = tag("p", "These scores are from the data that the model was trained on.", class_="lead")
    summary = tag("summary", "The model and its training")
    return tag("details", summary, note, Html(describe_html(fitted)))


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
