"""Running Chronos-2 on groups of series: in batches, with checkpoints, and within its threads."""

import hashlib
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np

from fforma.arrays import FloatArray, offsets_of
from fforma.chronos.inputs import Group
from fforma.chronos.weights import LEVELS, Weights, reason
from fforma.errors import FformaError, InstallationError
from fforma.execution.checkpoint_keys import KEY_BYTES, KEY_TYPE
from fforma.execution.checkpoints import KeyedCheckpoints
from fforma.execution.chunks import Results
from fforma.execution.progress import show_progress
from fforma.execution.runner import Runner
from fforma.process_settings import own_warnings

# The network takes 16 points at a time, and adds a token of its own to each row.
_PATCH = 16
_TOKENS_A_BATCH = {"cpu": 2**11, "cuda": 2**16}
# Attention runs over all pairs of a batch's rows, even those that it then masks.
_ROWS_A_BATCH = 256
_LEAST_FILLED = 0.8
_NO_MEMORY = ("out of memory", "not enough memory", "allocate", "bad_alloc", "failed to map")

# PyTorch's number of threads is one setting for the process, so calls take turns.
_turn = threading.Lock()


class NoMemoryError(FformaError):
    """Chronos-2 does not fit in memory."""


@contextmanager
def _plain_errors(doing: str, cure: str) -> Iterator[None]:
    """No series is to blame for a failure here, so none may get a stand-in for its forecast."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or any(s in str(error).lower() for s in _NO_MEMORY):
            raise NoMemoryError(f"There is too little memory to {doing}. {cure}") from error
        raise InstallationError(f"Cannot {doing}: {reason(error)}.") from error


@contextmanager
def _torch_within(threads: int) -> Iterator[None]:
    import torch

    # Its data loader draws a seed, which would shift the caller's random numbers.
    with _turn, own_warnings("ignore"), torch.random.fork_rng(devices=[]):
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            torch.set_num_threads(before)


@lru_cache(maxsize=1)
def _loaded(weights: Weights) -> Any:
    import torch
    from chronos import Chronos2Model, Chronos2Pipeline
    from transformers.utils import logging

    # It would draw a progress bar. The first releases of transformers 5 have no such hook.
    set_hook: Any = getattr(logging, "set_tqdm_hook", lambda hook: None)
    before = set_hook(lambda bar, args, options: bar(*args, **options | {"disable": True}))
    try:
        model, report = Chronos2Model.from_pretrained(
            weights.folder, local_files_only=True, use_safetensors=True, output_loading_info=True
        )
    finally:
        set_hook(before)
    if report["missing_keys"]:  # They would be left at random values.
        raise ValueError(f"the weights in {weights.folder} lack {min(report['missing_keys'])}")
    return Chronos2Pipeline(model.to("cuda" if torch.cuda.is_available() else "cpu"))


def _predicted(pipeline: Any, batch: Sequence[Group], threads: int) -> list[FloatArray]:
    """One pass of the network, or several if the batch does not fit in memory."""
    import torch

    horizon, rows = batch[0].horizon, sum(len(group.rows) for group in batch)
    cure = "Free some, or give it less: fewer regressors or related series, or a shorter context."
    try:
        with _plain_errors("run Chronos-2", cure), _torch_within(threads):
            inputs = []
            for group in batch:
                table, causes = torch.from_numpy(group.table()), len(group.rows) - len(group.series)
                inputs.append(
                    {"context": table[:, :-horizon], "future_covariates": table[:, -horizon:]}
                    | {"n_targets": len(group.series), "n_covariates": causes}
                    | {"n_future_covariates": causes}
                )
            found = pipeline.predict(inputs, prediction_length=horizon, batch_size=rows)
            return [one.numpy().swapaxes(1, 2).astype(float).ravel() for one in found]
    except NoMemoryError:
        if len(batch) == 1:
            raise
    halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
    return [record for half in halves for record in _predicted(pipeline, half, threads)]


def _tokens(group: Group) -> int:
    """Those of one row."""
    return -(-(group.width - group.horizon) // _PATCH) + 1 - (-group.horizon // _PATCH)


def _batches(groups: dict[int, Group], most_tokens: int) -> Iterator[list[int]]:
    """Groups of about one length, as the shorter are padded, and of one horizon.

    The steps ahead attend to each other, so a longer horizon would change the nearer forecasts.
    """
    batch: list[int] = []
    rows = longest = 0
    for index in sorted(groups, key=lambda i: (groups[i].horizon, -groups[i].width)):
        group = groups[index]
        rows += len(group.rows)
        if batch and (
            group.horizon != groups[batch[0]].horizon
            or _tokens(group) < _LEAST_FILLED * longest
            or rows > min(_ROWS_A_BATCH, most_tokens // longest)
        ):
            yield batch
            batch = []
        if not batch:
            rows, longest = len(group.rows), _tokens(group)
        batch.append(index)
    yield batch


def _checkpoints(weights: Weights, groups: list[Group], runner: Runner) -> KeyedCheckpoints | None:
    if runner.folder is None:
        return None
    code = weights.sha256, weights.config, version("chronos-forecasting")
    task = hashlib.sha256(repr(code).encode()).digest()[:KEY_BYTES]
    keys = np.array([group.digest()[:KEY_BYTES] for group in groups], KEY_TYPE)
    return KeyedCheckpoints(runner.folder, [task], keys)


def quantiles_of(
    weights: Weights, groups: list[Group], runner: Runner, threads: int
) -> list[FloatArray]:
    """For each group its standardised forecasts, by series, step and level."""
    sizes = np.array([len(one.series) * one.horizon * len(LEVELS) for one in groups], np.int64)
    records: dict[int, FloatArray] = {}
    if checkpoints := _checkpoints(weights, groups, runner):
        for _, found, results in checkpoints.stored():
            parts = np.split(results.records[0], offsets_of(sizes[found])[1:-1])
            records.update(zip(found.tolist(), parts, strict=True))
    if left := {index: group for index, group in enumerate(groups) if index not in records}:
        cure = "Free some, or use the default preset."
        with _plain_errors("load Chronos-2", cure), _torch_within(threads):
            pipeline = _loaded(weights)
        costs = {index: len(group.rows) * _tokens(group) for index, group in left.items()}
        count, whole = sum(len(group.series) for group in left.values()), sum(costs.values())
        with show_progress("Chronos-2", count, "series", shown=runner.progress) as advance:
            for batch in _batches(left, _TOKENS_A_BATCH[pipeline.model.device.type]):
                started = time.process_time()
                parts = _predicted(pipeline, [left[index] for index in batch], threads)
                records.update(zip(batch, parts, strict=True))
                if checkpoints:
                    seconds = np.full((1, len(batch)), (time.process_time() - started) / len(batch))
                    results = Results(np.concatenate(parts)[None], seconds)
                    checkpoints.store(np.arange(1), np.array(batch), sizes[batch], results)
                done = sum(len(left[index].series) for index in batch)
                advance(done, sum(costs[index] for index in batch) / whole)
    return [records[i].reshape(-1, one.horizon, len(LEVELS)) for i, one in enumerate(groups)]
