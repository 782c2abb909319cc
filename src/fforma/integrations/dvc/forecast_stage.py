"""The forecast stage: what the finished model expects of the series that it was trained on."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fforma.integrations.dvc.settings import Settings
from fforma.messages import logger

FOLDER = Path("reports/forecasts")
# DVC warns of an output that is empty.
_TURNED_OFF = "No forecasts were made: see forecast.enabled in params.yaml.\n"


def forecast(settings: Settings) -> None:
    """Write the forecasts, and any totals and fitted values. It may be turned off."""
    options = settings.forecast
    FOLDER.mkdir(parents=True, exist_ok=True)
    if not options.pop("enabled", False):
        (FOLDER / "none.txt").write_text(_TURNED_OFF, encoding="utf-8")
        return

    from fforma.estimator import load
    from fforma.io.writing.files import write_table

    model = load(settings.model_path, **settings.run_options)
    calls: dict[Path, Callable[..., Any]] = {FOLDER / "forecast.csv": model.predict}
    per, by = options.pop("totals_per", None), options.pop("totals_by", None)
    if options.pop("totals", False) or per is not None or by is not None:
        calls[FOLDER / "totals.csv"] = partial(model.totals, per=per, by=by)
    if options.pop("fitted_values", False):
        calls[FOLDER / "fitted-values.csv"] = model.fitted_values
    level = options.pop("levels", None)
    for path, call in calls.items():
        write_table(call(settings.data, level=level, **options, **settings.read_options), path)
        logger.info("Wrote %s.", path)
