"""Running a DVC stage as the command runs: plain messages, and exit code 2 for a mistake."""

import os
import sys
from collections.abc import Callable

from fforma.cli.console import plain_messages
from fforma.errors import FformaError
from fforma.integrations.dvc.settings import Settings
from fforma.messages import redacted


def run_stage(stage: Callable[[Settings], None]) -> None:
    """Call `stage` with the settings in the working folder's params.yaml.

    A mistake of the user's ends the process with one message and exit code 2.

    Parameters
    ----------
    stage : callable
        A function that takes the checked settings.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("params.yaml").write_text("{preset: fast, prepare: {data: sales.csv}}")
    >>> run_stage(lambda settings: print(settings.preset, settings.data))
    fast sales.csv
    """
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    try:
        with plain_messages():
            stage(Settings.read())
    except KeyboardInterrupt:
        sys.exit(130)
    except (FformaError, OSError) as error:
        print(f"Error: {redacted(str(error))}", file=sys.stderr)
        sys.exit(2)
