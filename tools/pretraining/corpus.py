"""The real series, split into what the networks learn from and what is kept for the learner."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fforma.io.places.datasets import load_training_part
from pretraining.series import WEEKLY, Example


@dataclass(frozen=True)
class Source:
    """Series of one origin and frequency.

    Attributes
    ----------
    kept
        How many last points of each series no network learns from.
    share
        Its weight in the network's training; networks never see a source that has none.
    cases
        How many cases it gives the learner.
    """

    name: str
    examples: list[Example]
    kept: int
    share: float
    cases: int

    def seen(self) -> list[Example]:
        """The parts that networks may learn from."""
        parts = [example.part(0, max(len(example.y) - self.kept, 0)) for example in self.examples]
        return [part for part in parts if self.share and np.isfinite(part.y).sum() >= 6]


def _read(path: Path, season_length: int, slots_a_day: float = 0.0) -> list[Example]:
    frame = pd.read_parquet(path, columns=["unique_id", "ds", "y"])
    y, stamps = frame.y.to_numpy(float), frame.ds.to_numpy()
    dated = slots_a_day and stamps.dtype.kind == "M"
    days = stamps.astype("M8[m]").astype(float) / 1440 if dated else np.full(len(y), np.nan)
    rows = frame.groupby("unique_id", sort=False, observed=True).indices.values()
    return [Example(y[at], season_length, slots_a_day, days[at[0]]) for at in rows]


def _totals(examples: list[Example], count: int) -> list[Example]:
    return [example.totals(count) for example in examples]


def sources(data: Path) -> list[Source]:
    """From the folders `m4` and `corpus` of `data`, and from M3. No test period is read."""

    def m4(name: str, season_length: int, slots_a_day: float = 0.0) -> list[Example]:
        return _read(data / "m4" / f"m4-{name}-train.parquet", season_length, slots_a_day)

    def corpus(name: str, season_length: int, slots_a_day: float = 0.0) -> list[Example]:
        return _read(data / "corpus" / f"{name}.parquet", season_length, slots_a_day)

    def m3(name: str, season_length: int) -> list[Example]:
        return [Example(y, season_length) for y in load_training_part(f"m3-{name}")]

    quarterly, monthly = m4("quarterly", 4), m4("monthly-subset", 12)
    weekly, hourly = m4("weekly", 52, WEEKLY), m4("hourly", 24, 24)
    wiki, rail = corpus("wiki_traffic_D", 7, 1), corpus("chicago_rail_D", 7, 1)
    power, tourism = corpus("aus_elec_30min", 48, 48), corpus("tourism_large_M", 12)
    nature = corpus("saugeen_D", 7, 1) + corpus("us_births_D", 7, 1)
    power_daily = _totals(power, 48)
    long_daily = rail + nature * 3
    return [
        Source("m4_yearly", m4("yearly", 1), 6, 5.5, 1800),
        Source("m4_quarterly", quarterly, 8, 5, 1600),
        Source("m4_monthly", monthly, 18, 6, 1500),
        Source("m4_annual_totals", _totals(quarterly, 4) + _totals(monthly, 12), 2, 1.5, 0),
        Source("m4_weekly", weekly, 65, 2.5, 500),
        Source("m4_weekly_no_season", [Example(one.y, 1) for one in weekly], 65, 0.5, 200),
        Source("m4_daily", m4("daily-subset", 7, 1), 56, 1.2, 400),
        Source("m4_hourly", hourly, 192, 7, 600),
        Source("m3_yearly", m3("yearly", 1) + m3("other", 1), 6, 0.4, 600),
        Source("m3_quarterly", m3("quarterly", 4), 8, 0.4, 500),
        Source("m3_monthly", m3("monthly", 12), 18, 1.8, 900),
        Source("tourism", tourism, 36, 1.2, 450),
        Source("tourism_quarterly", _totals(tourism, 3), 12, 0.3, 200),
        Source("power_half_hourly", power, 48 * 140, 0.8, 200),
        Source("power_hourly", _totals(power, 2), 24 * 140, 2, 500),
        Source("power_daily", power_daily, 140, 0.4, 60),
        Source("power_weekly", _totals(power_daily, 7), 20, 0.05, 0),
        Source("wiki", wiki, 112, 4.5, 1000),
        Source("wiki_weekly", _totals(wiki, 7), 16, 1, 300),
        Source("rail", rail, 728, 3, 700),
        Source("nature", nature, 1456, 0.9, 200),
        Source("long_weekly", _totals(long_daily, 7), 208, 0.8, 0),
        Source("long_monthly", [one.monthly() for one in long_daily], 48, 0.15, 0),
        Source("electricity_weekly", corpus("electricity_weekly", 52, WEEKLY), 26, 1.5, 320),
        Source("traffic_weekly", corpus("traffic_weekly", 52, WEEKLY), 16, 0.8, 200),
        Source("grocery_weekly", corpus("dominick_cat_W", 52, WEEKLY), 65, 0.6, 120),
        Source("juice_weekly", corpus("dominick_oj_W", 52, WEEKLY), 26, 0.8, 400),
        Source("late_weeks", _totals(long_daily, 7), 104, 0, 250),
        Source("late_months", [one.monthly() for one in long_daily], 23, 0, 60),
        Source("wiki_hierarchy", corpus("wiki2_hier_D", 7, 1), 300, 0, 800),
        Source("trips", corpus("vehicle_trips", 7, 1), 150, 0, 700),
        Source("households_weekly", corpus("ausgrid_W", 52, WEEKLY), 100, 0, 600),
        Source("solar_weekly", corpus("solar_weekly", 52, WEEKLY), 26, 0, 100),
    ]
