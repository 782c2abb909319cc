"""`fforma tune`."""

from typing import Annotated

import typer

from fforma.cli.console import logger, show
from fforma.cli.options import Data, Options, given, with_shared_options
from fforma.cli.train import Origins, Scheme, Track, should_track


@with_shared_options
def tune(
    data: Data,
    *,
    out: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help="The best settings, for train --params; - is standard output. The convergence "
            "plot, and the trials to resume from, are written beside it.",
        ),
    ] = "best.yaml",
    trials: Annotated[int, typer.Option(metavar="N", help="How many settings to try.")] = 30,
    scheme: Scheme = None,
    origins: Origins = None,
    track: Track = None,
    training: Options,
    reading: Options,
    preparing: Options,
    running: Options,
) -> None:
    """Search for the best learner settings. The same command resumes a search."""
    tracked = should_track(track)

    from fforma.tuning import resumable

    options = given(scheme=scheme, origins=origins) | training | reading | preparing | running
    path = None if out == "-" else out
    result = resumable.tune(data, trials=trials, out=path, track=tracked, **options)
    if path is None:
        show(result.to_yaml().rstrip())
    else:
        logger.info("%s Wrote %s and %s.", result, out, resumable.Outputs.beside(out).plot)
