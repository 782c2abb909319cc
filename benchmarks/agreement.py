"""Print how closely features and members agree with R on the 120 M3 series of the test fixture.

Run: python benchmarks/agreement.py
"""

import sys
from pathlib import Path

import numpy as np

from fforma.features.names import FEATURE_NAMES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import r_reference as reference


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """Print a Markdown table."""
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print()


def feature_row(feature: str) -> list[str]:
    """One feature's agreement, over the series where R defines it."""
    ours, theirs = reference.feature_values(feature)
    tolerance, target = reference.feature_target(feature)
    return [
        f"`{feature}`",
        str(np.count_nonzero(~np.isnan(theirs))),
        f"{tolerance:g}",
        f"{reference.feature_agreement(feature):.1%}",
        f"{target:.0%}",
        f"{np.nanmax(abs(ours - theirs)):.0e}",
        str(np.count_nonzero(np.isnan(ours) != np.isnan(theirs))),
    ]


def member_row(member: str) -> list[str]:
    """One member's agreement, and its accuracy on the test period beside R's."""
    ours, theirs = reference.accuracy(member)
    radii = ""
    if member in reference.RADIUS_MEMBERS:
        close, narrower = reference.radius_agreement(member)
        radii = f"{close.mean():.1%}"
        if not close.all():
            radii += f" (ours fits better on {narrower[~close].sum()} of {(~close).sum()} others)"
    scores = [
        f"{ours[name]:.3f} / {theirs[name]:.3f} = {ours[name] / theirs[name]:.3f}" for name in ours
    ]
    label = f"`{member}`" + (" (agreement: seasonal series)" if member == "stlm_ar" else "")
    return [label, f"{reference.forecast_agreement(member):.1%}", radii, *scores]


def main() -> None:
    """Print both tables, and the larger comparison of `ets`."""
    print_table(
        ["Feature", "Series", "Tolerance", "Within", "Target", "Largest gap", "Only one defined"],
        [feature_row(feature) for feature in FEATURE_NAMES[:42]],
    )
    print_table(
        ["Member", "Forecasts within 1e-3", "Radii within 1e-3", "sMAPE ours / R", "MASE ours / R"],
        [member_row(member) for member in reference.MEMBERS],
    )
    gaps, ours, theirs = reference.ets_comparison()
    ratios = ", ".join(f"{name} {ours[name] / theirs[name]:.3f} times R's" for name in ours)
    share = np.mean([gap < 0.02 for gap in gaps.values()])
    print(f"ets on {len(gaps)} series: {ratios}; AICc as good as R's or better on {share:.1%}")


if __name__ == "__main__":
    main()
