"""`fforma features`."""

from fforma.cli.console import logger
from fforma.cli.files import check_destinations
from fforma.cli.options import (
    Data,
    Engine,
    MaxHistory,
    Options,
    TableOut,
    given,
    with_shared_options,
)


@with_shared_options
def features(
    data: Data,
    *,
    out: TableOut = "-",
    engine: Engine = None,
    max_history: MaxHistory = None,
    reading: Options,
    running: Options,
) -> None:
    """Compute the 42 features of each series."""
    from fforma.feature_tables import feature_table
    from fforma.io.writing.files import write_table

    check_destinations({"--out": out}, [data], out_is_table=True)
    table = feature_table(
        data, **given(engine=engine, max_history=max_history), **running, **reading
    )
    write_table(table, out)
    if out != "-":
        logger.info("Wrote the features of %s series to %s.", f"{len(table):,}", out)
