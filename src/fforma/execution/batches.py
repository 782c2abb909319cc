"""Working on the next batches of a long call while the last one is being written."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Result = TypeVar("Result")

# A batch that takes longer spends its time in the workers, and keeps all cores busy by itself.
# An interruption would also have to wait for it.
_QUICK_SECONDS = 10.0
_AT_ONCE = 2


def results_of(batches: Iterable[Callable[[], Result]], *, overlap: bool) -> Iterator[Result]:
    """Run the batches, and give their results in order.

    With `overlap`, those after the first quick one run in threads. While one of them is in a step
    that uses a single core, another can use the rest.
    """
    batches = iter(batches)
    for batch in batches:
        started = time.perf_counter()
        result = batch()
        is_quick = time.perf_counter() - started < _QUICK_SECONDS
        yield result
        del result
        if overlap and is_quick:
            break
    threads = ThreadPoolExecutor(_AT_ONCE, thread_name_prefix="fforma")
    running: deque[Future[Result]] = deque()
    try:
        for batch in batches:
            running.append(threads.submit(copy_context().run, batch))
            if len(running) > _AT_ONCE:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
