"""Training `calendar_net` with PyTorch."""

import copy
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from fforma.networks.pretrained.inputs import (
    SHARED_INPUTS,
    SHARED_VALUES,
    STEP_INPUTS,
    STEP_VALUES,
    WHOLE_FORECASTS,
    WHOLE_MEANS,
)
from fforma.networks.pretrained.network import SLICES, Names, PretrainedNetwork
from fforma.networks.pretrained.quantiles import MEDIAN, QUANTILES
from fforma.networks.pretrained.readout import COEFFICIENT_SCALE, GAPS, HEAD_START
from pretraining.corpus import Source
from pretraining.muon import Muon
from pretraining.sampling import PASSES, Sampler

_VALUES = len(SHARED_VALUES) + len(STEP_VALUES)
_OUTPUTS = (
    len(SHARED_VALUES),
    len(STEP_VALUES),
    len(QUANTILES) + 2,
    len(WHOLE_FORECASTS),
    len(WHOLE_MEANS),
)
_FORECASTS, _MEANS = (
    [STEP_INPUTS.index(name) for name in names] for names in (WHOLE_FORECASTS, WHOLE_MEANS)
)
_ZEROS = SHARED_INPUTS.index("zeros")
_LARGEST_TARGET = 400.0
_PROBLEMS_A_ROUND = 30_000
# The shares of the summary's inputs and of its units that are dropped at the highest learning rate.
# Without that, it learns real series by heart.
_DROPOUT = 0.1, 0.25


@dataclass(frozen=True)
class Schedule:
    """A network's size and its training. Each round draws new problems.

    Attributes
    ----------
    width, shared_width
        Multiples of 32, since forecasting pads every layer to that.
    cooling
        The share of the rounds, at the end, in which the learning rate falls.
    closing, rises
        So many more rounds repeat the last ones' learning rates, and give `SteadyRises` this share.
    simulated
        The weight of the simulated series; at 1.7 they are as many as the real ones.
    averaged
        The weights are a moving average that looks back over so many rounds.
    hidden
        Inputs whose names contain one of these are set to 0, to measure what they are worth.
    """

    rounds: int = 130
    width: int = 192
    blocks: int = 3
    shared_width: int = 256
    batch: int = 512
    rate: float = 2.2e-3
    decay: float = 0.05
    cooling: float = 0.8
    closing: int = 10
    rises: float = 4.0
    simulated: float = 1.1
    averaged: float = 2.0
    seed: int = 0
    hidden: tuple[str, ...] = ()


def _squashed(x: Tensor) -> Tensor:
    return x * torch.rsqrt(1 + x.abs())


def _handed_over(logits: Tensor, forecasts: Tensor, shown: Tensor) -> tuple[Tensor, Tensor]:
    odds = torch.exp((logits - HEAD_START).clamp(max=30)) * shown
    kept = 1 / (1 + odds.sum(-1))
    return kept, kept * (odds * forecasts).sum(-1)


class Trainable(nn.Module):
    """The same function as `PretrainedNetwork`, with gradients."""

    shared_shown: Tensor
    steps_shown: Tensor
    gaps: Tensor

    def __init__(self, schedule: Schedule) -> None:
        super().__init__()
        width, wide = schedule.width, schedule.shared_width
        self.shared_first = nn.Linear(len(SHARED_INPUTS), wide)
        self.shared_block = nn.ModuleList([nn.Linear(wide, wide), nn.Linear(wide, wide)])
        self.shared_last = nn.Linear(wide, 2 * width)
        self.first = nn.Linear(len(STEP_INPUTS), width)
        self.blocks = nn.ModuleList(nn.Linear(width, width) for _ in range(2 * schedule.blocks))
        self.last = nn.Linear(width, sum(_OUTPUTS))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        for name, inputs in (("shared_shown", SHARED_INPUTS), ("steps_shown", STEP_INPUTS)):
            shown = [not any(part in one for part in schedule.hidden) for one in inputs]
            self.register_buffer(name, torch.tensor(shown, dtype=torch.float32))
        self.register_buffer("gaps", torch.tensor(GAPS, dtype=torch.float32))

    def forward(
        self, shared: Tensor, steps: Tensor, ratios: Tensor, masks: Sequence[Any] = (1.0, 1.0)
    ) -> tuple[Tensor, ...]:
        """As `PretrainedNetwork.outputs`. The `masks` multiply the summary's inputs and units."""
        has_zeros = shared[:, _ZEROS, None] > 0
        shared, steps = shared * self.shared_shown, steps * self.steps_shown
        summary = self.shared_first(_squashed(shared) * masks[0])
        summary = summary + self.shared_block[1](self.shared_block[0](summary).relu())
        gain, shift = self.shared_last(summary.relu() * masks[1])[:, None].chunk(2, dim=-1)
        state = self.first(_squashed(steps)) * (1 + gain) + shift
        for inner, outer in zip(self.blocks[::2], self.blocks[1::2], strict=True):
            state = state + outer(inner(state).relu())
        on_shared, on_steps, rest, on_forecasts, on_rates = (
            self.last(state).float().split(_OUTPUTS, -1)
        )
        median = (on_shared * shared[:, None, : len(SHARED_VALUES)]).sum(-1) * ratios
        median = median + (on_steps * steps[..., : len(STEP_VALUES)]).sum(-1)
        rest = rest * 0.25
        kept, added = _handed_over(
            on_forecasts, steps[..., _FORECASTS], self.steps_shown[_FORECASTS]
        )
        median = (kept * (COEFFICIENT_SCALE * median + rest[..., 0]) + added)[..., None]
        gaps = self.gaps * torch.exp((rest[..., 3:] + rest[..., 1:2]).clamp(max=5))
        below, above = (
            gaps[..., :MEDIAN].flip(-1).cumsum(-1).flip(-1),
            gaps[..., MEDIAN:].cumsum(-1),
        )
        quantiles = torch.cat([median - below, median, median + above], -1)
        kept, added = _handed_over(on_rates, steps[..., _MEANS], self.steps_shown[_MEANS])
        return quantiles, 0.1 * rest[..., 2], torch.where(has_zeros, kept, 1.0), added * has_zeros

    def exported(self) -> PretrainedNetwork:
        layers = [self.shared_first, *self.shared_block, self.shared_last]
        layers += [self.first, *self.blocks, self.last]
        joined = (torch.cat([layer.weight.T, layer.bias[None]]) for layer in layers)
        arrays = [one.detach().numpy().astype(np.float16) for one in joined]
        # The exported network does not read the hidden inputs.
        shared, steps = self.shared_shown.numpy() > 0, self.steps_shown.numpy() > 0
        shown = shared, steps, steps[_FORECASTS], steps[_MEANS]
        values = shared[: len(SHARED_VALUES)], steps[: len(STEP_VALUES)]
        arrays[0], arrays[4] = arrays[0][np.append(shared, True)], arrays[4][np.append(steps, True)]
        arrays[-1] = arrays[-1][
            :, np.concatenate([*values, np.ones(_OUTPUTS[2], bool), *shown[2:]])
        ]
        names = Names(*(tuple(compress(*pair)) for pair in zip(Names(), shown, strict=True)))
        return PretrainedNetwork(tuple(np.ascontiguousarray(one) for one in arrays), names)


_LEVELS = torch.tensor(QUANTILES, dtype=torch.float32)
# The median counts most, and the far tails are lifted so that they are learnt at all.
_EMPHASIS = 1 + 2.0 * (_LEVELS == 0.5) + 1.0 * ((_LEVELS - 0.5).abs() > 0.46)
_SLICES = torch.tensor(SLICES, dtype=torch.float32)

# Where the CPU has this precision, it multiplies four times as fast. Elsewhere it is far slower.
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def loss_of(network: Trainable, problems: list[Tensor], masks: list[Tensor]) -> Tensor:
    """Pinball loss, weighted so that predictable series count more than their small errors."""
    shared, steps, ratios, targets, floors, units = problems
    with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
        quantiles, tilt, kept, rates = network(shared, steps, ratios, masks)
    targets = targets.clamp(-_LARGEST_TARGET, _LARGEST_TARGET)
    floored = torch.maximum(quantiles, floors[..., None])
    # A quantile under the floor is raised to it, but keeps a little gradient to come back by.
    errors = targets[..., None] - (0.9 * floored + 0.1 * quantiles)
    pinball = (torch.maximum(_LEVELS * errors, (_LEVELS - 1) * errors) * _EMPHASIS).mean(-1)
    settled = floored.detach()
    spread = settled[..., -2] - settled[..., 1]
    weights = (spread.mean(1, keepdim=True) / 5 + 0.05) ** -0.7
    reach = settled[..., -1] - settled[..., 0]
    mean = kept * ((settled * _SLICES).sum(-1) + tilt * reach) + rates
    missed = ((targets - mean) / (reach + 0.3)).abs()
    squared = torch.where(missed < 3, missed**2, 6 * missed - 9)
    # The mean matters most where zero is likely. Large orders count for more, as they do in a
    # total; otherwise the network learns that the next order tends to be larger than the last.
    items = (reach * units).clamp(2, 100) * (settled[..., 4] <= floors)
    return (pinball * weights + (0.1 + items / 12) * squared).mean()


def _masks(rng: np.random.Generator, schedule: Schedule, rate: float) -> list[Tensor]:
    """Dropout fades with the learning rate, so that patterns are learnt exactly in the end."""
    masks = []
    for most, width in zip(_DROPOUT, (len(SHARED_INPUTS), schedule.shared_width), strict=True):
        kept = np.float32(1 - most * rate**0.5)
        masks.append((rng.random((schedule.batch, width), np.float32) < kept) / kept)
    return [torch.from_numpy(mask) for mask in masks]


def train(
    sources: list[Source],
    schedule: Schedule,
    checkpoint: Path,
) -> PretrainedNetwork:
    """Train from the seed, or go on from the checkpoint, which every round writes."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(schedule.seed)
    network = Trainable(schedule)
    inner = [p for name, p in network.named_parameters() if p.ndim == 2 and name != "last.weight"]
    others = [p for p in network.parameters() if not any(p is one for one in inner)]
    optimisers = [
        Muon(inner, weight_decay=schedule.decay),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=schedule.decay, fused=True),
    ]
    average = copy.deepcopy(network).requires_grad_(False)
    parts: list[Any] = [network, average, *optimisers]
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    compiled_loss = torch.compile(loss_of, dynamic=False)
    usual, closing = (Sampler(sources, schedule.simulated, share) for share in (0, schedule.rises))
    rounds = schedule.rounds + schedule.closing
    for index in range(done, rounds):
        sampler, repeated = (usual, 0) if index < schedule.rounds else (closing, schedule.closing)
        started, rng = time.process_time(), np.random.default_rng([schedule.seed, index])
        problems = [torch.from_numpy(part) for part in sampler.draw(rng, _PROBLEMS_A_ROUND)]
        drawn, count = time.process_time(), len(problems[0])
        batches = [
            (batch, batch * PASSES + part)
            for part in range(PASSES)
            for batch in torch.from_numpy(rng.permutation(count)).split(schedule.batch)[:-1]
        ]
        total, shared = 0.0, problems[0]
        by_lead = [part.unflatten(1, (PASSES, -1)).flatten(0, 1) for part in problems[1:]]
        for step, (batch, leads) in enumerate(batches):
            progress = index - repeated + (step + 1) / len(batches)
            rate = min(progress, 1, 0.02 + (1 - progress / schedule.rounds) / schedule.cooling)
            loss = compiled_loss(
                network,
                [shared[batch], *(part.index_select(0, leads) for part in by_lead)],
                _masks(rng, schedule, rate),
            )
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate * rate
                with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
                    optimiser.step()
                optimiser.zero_grad()
            pace = 1 / (schedule.averaged * len(batches))
            for slow, quick in zip(average.parameters(), network.parameters(), strict=True):
                slow.lerp_(quick.detach(), pace)
            total += loss.item() / len(batches)
        torch.save(
            (index + 1, [part.state_dict() for part in parts]), checkpoint.with_suffix(".new")
        )
        checkpoint.with_suffix(".new").replace(checkpoint)
        seconds = f"{drawn - started:.1f} s drawing, {time.process_time() - drawn:.1f} s learning"
        print(f"Round {index + 1} of {rounds}: loss {total:.4f}, {seconds}", flush=True)
    return average.exported()
