"""Feature-based forecast combination for many time series.

Names are imported on first use, which keeps `import fforma` and `fforma --help` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fforma.errors import FformaError, FformaWarning, InputError, ModelFileError
from fforma.moved import serve_moved_modules
from fforma.version import __version__ as __version__

if TYPE_CHECKING:
    from fforma.estimator import FFORMA, load
    from fforma.evaluation.backtesting import backtest
    from fforma.evaluation.scores import evaluate
    from fforma.feature_tables import feature_table
    from fforma.pool.panel_members import PanelForecast, PanelMember
    from fforma.pool.protocol import Forecast, Forecaster
    from fforma.tuning.resumable import tune

__all__ = [
    "FFORMA",
    "FformaError",
    "FformaWarning",
    "Forecast",
    "Forecaster",
    "InputError",
    "ModelFileError",
    "PanelForecast",
    "PanelMember",
    "backtest",
    "evaluate",
    "feature_table",
    "load",
    "tune",
]

_HOMES = {
    "FFORMA": "fforma.estimator",
    "load": "fforma.estimator",
    "backtest": "fforma.evaluation.backtesting",
    "evaluate": "fforma.evaluation.scores",
    "feature_table": "fforma.feature_tables",
    "tune": "fforma.tuning.resumable",
    "Forecast": "fforma.pool.protocol",
    "Forecaster": "fforma.pool.protocol",
    "PanelForecast": "fforma.pool.panel_members",
    "PanelMember": "fforma.pool.panel_members",
}

serve_moved_modules()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fforma' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
