"""The `fforma` command. Its modules import the library inside each command, to keep help quick."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from fforma.errors import FformaError
from fforma.messages import redacted
from fforma.process_settings import take_over_process

_USER_ERROR = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, by default the process's own, and give its exit code."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    if arguments is None:
        take_over_process()
    try:
        from fforma.cli.app import build_app
        from fforma.cli.console import plain_messages

        with plain_messages():
            build_app()(args=arguments, prog_name="fforma")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except FformaError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("Out of memory. Use fewer --jobs, or a folder of Parquet parts.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}")
    return 0


def _refuse(message: str) -> int:
    with suppress(OSError):
        print(f"Error: {redacted(message)}", file=sys.stderr)
    return _USER_ERROR
