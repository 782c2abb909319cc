"""The real series, split into what the networks learn from and what is kept for the learner."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fforma.io.places.datasets import load_training_part
from pretraining.series import WEEKLY, Example

# The season length and the slots a day.
_FREQUENCIES = {"Y": (1, 0.0), "Q": (4, 0.0), "M": (12, 0.0), "W": (52, WEEKLY), "D": (7, 1.0)}
_FREQUENCIES |= {f"{k}min": (1440 // k, 1440 / k) for k in (1, 5, 10, 15, 30)} | {"H": (24, 24.0)}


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
    file, ids
        If the examples are a file's series row for row: that file, and each one's `unique_id`.
    """

    name: str
    examples: list[Example]
    kept: int
    share: float
    cases: int
    file: Path | None = None
    ids: tuple[str, ...] = ()

    def seen(self) -> list[Example]:
        """The parts that networks may learn from."""
        parts = [example.part(0, max(len(example.y) - self.kept, 0)) for example in self.examples]
        return [part for part in parts if self.share and np.isfinite(part.y).sum() >= 6]

    def totals(self, period: str, share: float, cases: int) -> "Source":
        """The same series in coarser periods, of which at least the same time is kept back."""
        (season, slots), fine = _FREQUENCIES[period], self.examples[0]
        if period == "M":
            examples = [one.totals(round(one.slots_a_day)).monthly() for one in self.examples]
            count = 28 * fine.slots_a_day
        else:
            count = round(fine.slots_a_day / slots if slots else fine.season_length / season)
            examples = [one.totals(count, one.until_whole(count)) for one in self.examples]
        examples = [one for one in examples if len(one.y)]
        return Source(f"{self.name}_{period}", examples, -int(-self.kept // count), share, cases)


def _read(path: Path, frequency: str) -> dict[str, Example]:
    season_length, slots_a_day = _FREQUENCIES[frequency]
    frame = pd.read_parquet(path, columns=["unique_id", "ds", "y"])
    y, stamps = frame.y.to_numpy(float), frame.ds.to_numpy()
    days = months = np.full(len(y), np.nan)
    if stamps.dtype.kind == "M" and slots_a_day:
        days = stamps.astype("M8[m]").astype(float) / 1440
    elif stamps.dtype.kind == "M" and season_length > 1:
        months = stamps.astype("M8[M]").astype(float)
    return {
        str(name): Example(y[at], season_length, slots_a_day, days[at[0]], months[at[0]])
        for name, at in frame.groupby("unique_id", sort=False, observed=True).indices.items()
    }


# A file, its frequency, `kept`, `share` and `cases`; and by period, the last two of its totals.
_Entry = tuple[str, str, int, float, int, dict[str, tuple[float, int]]]
_M4: tuple[_Entry, ...] = (
    ("yearly", "Y", 6, 7, 1800, {}),
    ("quarterly", "Q", 8, 6, 1600, {"Y": (1.2, 0)}),
    ("monthly-subset", "M", 18, 5, 1200, {"Y": (0.4, 0)}),
    ("weekly", "W", 65, 2.5, 500, {}),
    ("daily-subset", "D", 56, 1, 300, {}),
    ("hourly", "H", 192, 6, 600, {}),
)
_LEARNT: tuple[_Entry, ...] = (
    ("aus_fertility_Y", "Y", 6, 0.2, 80, {}),
    ("penn_world_Y", "Y", 8, 1, 300, {}),
    ("us_diseases_Y", "Y", 6, 0.15, 50, {}),
    ("aus_labour_M", "M", 48, 0.4, 80, {"Q": (0.1, 0)}),
    ("aus_retail_M", "M", 48, 1.5, 250, {"Q": (0.3, 80)}),
    ("pbs_scripts_M", "M", 36, 1, 200, {"Q": (0.1, 0)}),
    ("spain_fuel_M", "M", 48, 0.08, 20, {}),
    ("tourism_large_M", "M", 36, 0.9, 250, {"Q": (0.3, 120)}),
    ("us_gas_M", "M", 36, 1, 200, {"Q": (0.1, 0)}),
    ("ansett_W", "W", 39, 0.2, 50, {}),
    ("dominick_cat_W", "W", 65, 0.4, 80, {}),
    ("dominick_oj_W", "W", 26, 0.8, 400, {}),
    ("electricity_weekly", "W", 26, 1.3, 250, {}),
    ("grocery_journey_W", "W", 13, 2, 500, {}),
    ("manufacturer_spares_W", "W", 26, 2, 300, {}),
    ("traffic_weekly", "W", 16, 0.7, 150, {}),
    ("us_flu_W", "W", 156, 0.4, 60, {}),
    ("chicago_rail_D", "D", 728, 2.5, 400, {"W": (0.6, 120), "M": (0.15, 40)}),
    ("grocery_categories_D", "D", 56, 1.5, 250, {"W": (0.2, 0)}),
    ("grocery_journey_D", "D", 56, 2.5, 500, {}),
    ("saugeen_D", "D", 1456, 0.25, 40, {"W": (0.08, 10), "M": (0.02, 0)}),
    ("us_births_D", "D", 1456, 0.25, 40, {"W": (0.04, 10), "M": (0.02, 0)}),
    ("wiki_traffic_D", "D", 112, 3.5, 600, {"W": (0.8, 200)}),
    ("beijing_air_H", "H", 24 * 182, 2.2, 200, {"D": (0.7, 80), "W": (0.2, 30)}),
    ("beijing_weather_H", "H", 24 * 182, 1.5, 150, {"D": (0.5, 60), "W": (0.15, 20)}),
    ("bikes_muenster_H", "H", 24 * 182, 2, 200, {"D": (0.7, 80), "W": (0.12, 20)}),
    ("i94_traffic_H", "H", 24 * 182, 0.7, 60, {"D": (0.08, 10)}),
    ("london_air_H", "H", 24 * 364, 1.8, 150, {"D": (0.5, 60), "W": (0.1, 10)}),
    ("ms_cloud_H", "H", 24 * 7, 1.2, 200, {}),
    ("nyc_departures_H", "H", 24 * 56, 0.5, 80, {"D": (0.15, 30)}),
    ("nyc_weather_H", "H", 24 * 56, 0.6, 80, {}),
    ("pjm_load_H", "H", 24 * 728, 2.5, 250, {"D": (1.2, 120), "W": (0.3, 40), "M": (0.06, 10)}),
    ("aus_elec_30min", "30min", 48 * 140, 0.6, 120, {"H": (1.5, 250), "D": (0.35, 50)}),
    ("nyc_taxi_30min", "30min", 48 * 42, 0.08, 20, {"H": (0.12, 20)}),
    ("uk_grid_30min", "30min", 48 * 728, 0.5, 80, {"H": (1.2, 100), "D": (0.4, 40)}),
    ("bikes_muenster_15min", "15min", 96 * 91, 0.6, 80, {"H": (0.8, 0)}),
    ("steel_plant_15min", "15min", 96 * 56, 0.25, 40, {"H": (0.4, 40)}),
    ("la_speed_5min", "5min", 288, 0.4, 100, {"15min": (0.15, 0)}),
    ("nab_5min", "5min", 576, 0.6, 100, {"H": (0.25, 0)}),
    ("ms_cloud_1min", "1min", 2880, 0.1, 20, {"5min": (0.3, 40), "H": (0.08, 0)}),
)
_KEPT_BACK: tuple[_Entry, ...] = (
    ("global_economy_Y", "Y", 30, 0, 700, {}),
    ("aus_misc_Q", "Q", 100, 0, 200, {}),
    ("aus_livestock_M", "M", 360, 0, 250, {"Q": (0, 120)}),
    ("aus_misc_M", "M", 240, 0, 250, {"Q": (0, 80)}),
    ("raf_spares_M", "M", 48, 0, 600, {}),
    ("texas_housing_M", "M", 120, 0, 400, {}),
    ("aus_deaths_W", "W", 300, 0, 150, {}),
    ("ausgrid_W", "W", 100, 0, 500, {}),
    ("solar_weekly", "W", 26, 0, 80, {}),
    ("ambulance_wales_D", "D", 1100, 0, 600, {"W": (0, 250), "M": (0, 100)}),
    ("transport_misc_D", "D", 600, 0, 250, {"W": (0, 40)}),
    ("vegetables_D", "D", 700, 0, 600, {"W": (0, 150)}),
    ("vehicle_trips", "D", 150, 0, 450, {}),
    ("wiki2_hier_D", "D", 300, 0, 500, {}),
    ("bikes_london_H", "H", 24 * 600, 0, 150, {"D": (0, 50)}),
    ("bikes_washington_H", "H", 24 * 600, 0, 250, {"D": (0, 80)}),
    ("emergency_arrivals_H", "H", 24 * 1500, 0, 100, {"D": (0, 40)}),
    ("melbourne_pedestrians_H", "H", 24 * 400, 0, 450, {"D": (0, 150)}),
    ("nab_H", "H", 24 * 50, 0, 120, {}),
    ("valencia_air_H", "H", 24 * 1500, 0, 400, {"D": (0, 150), "W": (0, 50)}),
    ("tetouan_load_10min", "10min", 144 * 300, 0, 100, {"H": (0, 250), "30min": (0, 80)}),
    ("bank_calls_5min", "5min", 288 * 180, 0, 40, {"30min": (0, 40)}),
)


def _with_totals(name: str, path: Path, entry: _Entry) -> list[Source]:
    _, frequency, kept, share, cases, totals = entry
    series = _read(path, frequency)
    source = Source(name, list(series.values()), kept, share, cases, path, tuple(series))
    return [source, *(source.totals(period, *use) for period, use in totals.items())]


def sources(data: Path) -> list[Source]:
    """From the folders `m4` and `corpus` of `data`, and from M3. No test period is read."""

    def m3(name: str, season_length: int) -> list[Example]:
        return [Example(y, season_length) for y in load_training_part(f"m3-{name}")]

    found = [
        Source("m3_yearly", m3("yearly", 1) + m3("other", 1), 6, 0.4, 400),
        Source("m3_quarterly", m3("quarterly", 4), 8, 0.4, 300),
        Source("m3_monthly", m3("monthly", 12), 18, 1.6, 600),
    ]
    for entry in _M4:
        name = f"m4_{entry[0].removesuffix('-subset')}"
        found += _with_totals(name, data / "m4" / f"m4-{entry[0]}-train.parquet", entry)
    for entry in _LEARNT + _KEPT_BACK:
        found += _with_totals(entry[0], data / "corpus" / f"{entry[0]}.parquet", entry)

    weekly, spares = (
        next(one for one in found if one.name == name)
        for name in ("m4_weekly", "manufacturer_spares_W")
    )
    plain = [Example(one.y, 1) for one in weekly.examples]
    # Totals of four weeks stand in for months, the usual period of spare parts.
    months = [Example(one.y[:148].reshape(-1, 4).sum(axis=1), 12) for one in spares.examples]
    return [
        *found,
        replace(weekly, name="m4_weekly_no_season", examples=plain, share=0.5, cases=200),
        Source("manufacturer_spares_M", months, 6, 2, 200),
    ]
