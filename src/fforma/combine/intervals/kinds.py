"""The kinds of interval that a model file may name."""

from typing import Any

from fforma.combine.intervals.calibrated import CalibratedIntervals
from fforma.combine.intervals.from_quantiles import QuantileIntervals
from fforma.combine.intervals.radii import RadiusIntervals

Intervals = RadiusIntervals | CalibratedIntervals | QuantileIntervals
INTERVALS: dict[str, Any] = {
    kind.name: kind for kind in (RadiusIntervals, CalibratedIntervals, QuantileIntervals)
}
