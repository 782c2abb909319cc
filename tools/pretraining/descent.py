"""Training `calendar_net` with PyTorch."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from fforma.networks.calendar.inputs import (
    SHARED_INPUTS,
    SHARED_VALUES,
    STEP_INPUTS,
    STEP_VALUES,
)
from fforma.networks.calendar.network import COEFFICIENT_SCALE, GAPS, SLICES, CalendarNetwork
from fforma.networks.calendar.quantiles import MEDIAN, QUANTILES
from pretraining.muon import Muon
from pretraining.sampling import Sampler

_VALUES = len(SHARED_VALUES) + len(STEP_VALUES)
_LARGEST_TARGET = 40.0
_PROBLEMS_A_ROUND = 40_000


@dataclass(frozen=True)
class Schedule:
    """A network's size and its training. A round draws new problems, and ends in a checkpoint.

    Attributes
    ----------
    hidden
        Inputs whose names contain one of these are set to 0, to measure what they are worth.
    """

    rounds: int = 124
    width: int = 160
    blocks: int = 3
    shared_width: int = 192
    batch: int = 512
    rate: float = 3e-3
    decay: float = 0.05
    seed: int = 0
    hidden: tuple[str, ...] = ()


def _squashed(x: Tensor) -> Tensor:
    return x * torch.rsqrt(1 + x.abs())


class Trainable(nn.Module):
    """The same function as `CalendarNetwork`, with gradients."""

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
        self.last = nn.Linear(width, _VALUES + len(QUANTILES) + 2)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        for name, inputs in (("shared_shown", SHARED_INPUTS), ("steps_shown", STEP_INPUTS)):
            shown = [not any(part in one for part in schedule.hidden) for one in inputs]
            self.register_buffer(name, torch.tensor(shown, dtype=torch.float32))
        self.register_buffer("gaps", torch.tensor(GAPS, dtype=torch.float32))

    def forward(self, shared: Tensor, steps: Tensor, ratios: Tensor) -> tuple[Tensor, Tensor]:
        """The quantiles and the mean."""
        shared, steps = shared * self.shared_shown, steps * self.steps_shown
        summary = self.shared_first(_squashed(shared))
        summary = summary + self.shared_block[1](self.shared_block[0](summary).relu())
        gain, shift = self.shared_last(summary.relu())[:, None].chunk(2, dim=-1)
        state = self.first(_squashed(steps)) * (1 + gain) + shift
        for inner, outer in zip(self.blocks[::2], self.blocks[1::2], strict=True):
            state = state + outer(inner(state).relu())
        out, count = self.last(state), len(SHARED_VALUES)
        median = (out[..., :count] * shared[:, None, :count]).sum(-1) * ratios
        median = median + (out[..., count:_VALUES] * steps[..., : len(STEP_VALUES)]).sum(-1)
        rest = out[..., _VALUES:] * 0.25
        median = (COEFFICIENT_SCALE * median + rest[..., 0])[..., None]
        gaps = self.gaps * torch.exp((rest[..., 3:] + rest[..., 1:2]).clamp(max=5))
        below, above = (
            gaps[..., :MEDIAN].flip(-1).cumsum(-1).flip(-1),
            gaps[..., MEDIAN:].cumsum(-1),
        )
        quantiles = torch.cat([median - below, median, median + above], -1)
        return quantiles, rest[..., 2]

    def exported(self) -> CalendarNetwork:
        layers = [self.shared_first, *self.shared_block, self.shared_last]
        layers += [self.first, *self.blocks, self.last]
        joined = (torch.cat([layer.weight.T, layer.bias[None]]) for layer in layers)
        arrays = [one.detach().numpy().astype(np.float16) for one in joined]
        # Hidden inputs must count for nothing when the network is shown them later.
        shared, steps = self.shared_shown.numpy(), self.steps_shown.numpy()
        arrays[0][:-1] *= shared[:, None]
        arrays[4][:-1] *= steps[:, None]
        arrays[-1][:, :_VALUES] *= np.append(
            shared[: len(SHARED_VALUES)], steps[: len(STEP_VALUES)]
        )
        return CalendarNetwork(tuple(arrays))


_LEVELS = torch.tensor(QUANTILES, dtype=torch.float32)
# The median counts most, and the far tails are lifted so that they are learnt at all.
_EMPHASIS = 1 + 2.0 * (_LEVELS == 0.5) + 1.0 * ((_LEVELS - 0.5).abs() > 0.46)
_SLICES = torch.tensor(SLICES, dtype=torch.float32)


def loss_of(network: Trainable, problems: list[Tensor]) -> Tensor:
    """Pinball loss, weighted so that predictable series count more than their small errors."""
    shared, steps, ratios, targets, floors = problems
    quantiles, tilt = network(shared, steps, ratios)
    targets = targets.clamp(-_LARGEST_TARGET, _LARGEST_TARGET)
    floored = torch.maximum(quantiles, floors[..., None])
    # A quantile under the floor is raised to it, but keeps a little gradient to come back by.
    errors = targets[..., None] - (0.9 * floored + 0.1 * quantiles)
    pinball = (torch.maximum(_LEVELS * errors, (_LEVELS - 1) * errors) * _EMPHASIS).mean(-1)
    settled = floored.detach()
    spread = settled[..., -2] - settled[..., 1]
    weights = (spread.mean(1, keepdim=True) / 5 + 0.08) ** -0.7
    mean = (settled * _SLICES).sum(-1) + 0.1 * tilt * (settled[..., -1] - settled[..., 0])
    missed = ((targets - mean) / (settled[..., -1] - settled[..., 0] + 0.3)).abs()
    squared = torch.where(missed < 2, missed**2, 4 * missed - 4)
    return (pinball * weights + 0.1 * squared).mean()


def train(
    sampler: Sampler,
    schedule: Schedule,
    checkpoint: Path,
    report: Callable[[int, Trainable], None] = lambda done, network: None,
) -> CalendarNetwork:
    """Train from the seed, or go on from the checkpoint."""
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
    parts: list[Any] = [network, *optimisers]
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    compiled_loss = torch.compile(loss_of, dynamic=False)
    for index in range(done, schedule.rounds):
        started, rng = time.process_time(), np.random.default_rng([schedule.seed, index])
        problems = [torch.from_numpy(part) for part in sampler.draw(rng, _PROBLEMS_A_ROUND)]
        drawn, count = time.process_time(), len(problems[0])
        order = rng.permutation(count)
        batches = torch.from_numpy(order).split(schedule.batch)[:-1]
        total = 0.0
        for step, batch in enumerate(batches):
            progress = index + (step + 1) / len(batches)
            rate = min(progress, 1.005 - progress / schedule.rounds)
            loss = compiled_loss(network, [part[batch] for part in problems])
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate * rate
                optimiser.step()
                optimiser.zero_grad()
            total += loss.item() / len(batches)
        torch.save(
            (index + 1, [part.state_dict() for part in parts]), checkpoint.with_suffix(".new")
        )
        checkpoint.with_suffix(".new").replace(checkpoint)
        seconds = f"{drawn - started:.1f} s drawing, {time.process_time() - drawn:.1f} s learning"
        print(f"Round {index + 1} of {schedule.rounds}: loss {total:.4f}, {seconds}", flush=True)
        report(index + 1, network)
    return network.exported()
