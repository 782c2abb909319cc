"""Progress on standard error: a bar on a terminal, and a plain line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 10.0

# Called with the number of items just finished and their share of the work, out of 1.
Advance = Callable[[int, float], None]


@contextmanager
def _bar(label: str, total: int, unit: str) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description:<12}"),
        progress.BarColumn(),
        progress.TextColumn(f"{{task.fields[done]:,}}/{total:,} {unit}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, force_jupyter=False),
        refresh_per_second=4,
        redirect_stdout=False,
    )
    task, done = bar.add_task(label, total=1.0, done=0), 0

    def advance(count: int, share: float) -> None:
        nonlocal done
        done += count
        bar.update(task, advance=1.0 if done == total else share, done=done)

    with bar:
        yield advance


@contextmanager
def _lines(label: str, total: int, unit: str) -> Iterator[Advance]:
    started = printed = time.monotonic()
    done = 0

    def advance(count: int, share: float) -> None:
        nonlocal done, printed
        done += count
        now = time.monotonic()
        if done == total or now - printed >= SECONDS_BETWEEN_LINES:
            printed = now
            line = f"{label}: {done:,}/{total:,} {unit} in {now - started:.0f} s"
            print(line, file=sys.stderr, flush=True)

    yield advance


@contextmanager
def show_progress(label: str, total: int, unit: str, *, shown: bool) -> Iterator[Advance]:
    """Report on `total` items, such as 3,003 of the unit `series`."""
    if not shown or sys.stderr is None:
        yield lambda count, share: None
        return
    with (_bar if sys.stderr.isatty() else _lines)(label, total, unit) as advance:
        yield advance
