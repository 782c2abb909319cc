import threading
from functools import partial

import pytest

from fforma.execution import batches
from fforma.execution.batches import results_of


def test_later_batches_run_two_at_a_time_and_come_back_in_order():
    both = threading.Barrier(2, timeout=60)

    def work(number):
        if number:
            both.wait()
        return number

    assert list(results_of((partial(work, n) for n in range(7)), overlap=True)) == [*range(7)]


@pytest.mark.parametrize(("overlap", "quick"), [(False, 60.0), (True, 0.0)])
def test_slow_batches_stay_in_the_calling_thread(monkeypatch, overlap, quick):
    monkeypatch.setattr(batches, "_QUICK_SECONDS", quick)
    assert set(results_of([threading.get_ident] * 4, overlap=overlap)) == {threading.get_ident()}


def test_an_error_comes_in_its_turn_and_only_a_few_batches_are_read_ahead():
    numbers = iter(range(100))
    results = results_of((partial(divmod, 6, 2 - n) for n in numbers), overlap=True)
    assert [next(results), next(results)] == [(3, 0), (6, 0)]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert next(numbers) == 5
