"""The native engine on awkward series, and on cases that the M3 fixture lacks."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from r_reference import feature_target, references

from fforma.features.names import FEATURE_MEANINGS, FEATURE_NAMES
from fforma.features.native import compute

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
STEPS = np.arange(61.0)
AWKWARD = {
    "constant": np.full(61, 0.1),
    "zeros": np.zeros(61),
    "line": 3 + STEPS,
    "parabola": STEPS**2,
    "alternating": STEPS % 2,
    "sawtooth": STEPS % 12,
    "step": (STEPS > 30).astype(float),
    "first spike": (STEPS == 0).astype(float),
    "last spike": (STEPS == 60).astype(float),
    "counts": RNG.integers(0, 11, 61).astype(float),
    "intermittent": RNG.poisson(0.3, 61).astype(float),
    "walk": RNG.normal(size=61).cumsum(),
}


def named(y, season_length):
    return dict(zip(FEATURE_NAMES, compute(y, season_length), strict=True))


def assert_same_features(actual, expected):
    same = np.isclose(actual, expected, rtol=1e-5, atol=1e-5, equal_nan=True)
    assert not {FEATURE_NAMES[i]: (actual[i], expected[i]) for i in np.flatnonzero(~same)}


def test_names_come_with_meanings_and_without_numba():
    assert tuple(FEATURE_MEANINGS) == FEATURE_NAMES
    assert len(set(FEATURE_MEANINGS.values())) == len(FEATURE_NAMES)
    code = "import sys, fforma.features.names; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("season_length", [1, 2, 3, 12, 1000])
def test_any_length_gives_finite_or_undefined_values(kind, season_length):
    for n in [*range(1, 17), 24, 25, 61]:
        values = compute(AWKWARD[kind][:n], season_length)
        assert values.shape == (len(FEATURE_NAMES),)
        assert not np.isinf(values).any()
        assert values[FEATURE_NAMES.index("series_length")] == n


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("season_length", [1, 12])
def test_units_do_not_matter(kind, season_length):
    y = AWKWARD[kind]
    expected = compute(y, season_length)
    for changed in (y * 1e-300, y * 1e-9, y * 0.37, y * 1e12, y * 1e300, 0.1 * y + 7):
        assert_same_features(compute(changed, season_length), expected)


def test_units_do_not_matter_on_real_series():
    for r in references()[:40]:
        assert_same_features(compute(r.y * 1e-3, r.season_length), compute(r.y, r.season_length))


def test_extremes_of_the_float_range():
    signs = np.sign(AWKWARD["walk"] - AWKWARD["walk"].mean())
    for size in (np.finfo(float).max, 5e-324):
        assert_same_features(compute(signs * size, 1), compute(signs, 1))


def test_input_is_left_alone_and_may_be_any_numeric_array():
    y = AWKWARD["counts"].copy()
    y.flags.writeable = False
    assert_same_features(compute(y, 4), compute(np.repeat(y, 2).astype(int)[::2], np.int32(4)))


def test_constant_series():
    features = named(AWKWARD["constant"], 12)
    assert features["flat_spots"] == 61
    assert features["crossing_points"] == features["trend"] == features["seasonal_strength"] == 0
    assert np.isnan([features[name] for name in ("x_acf1", "entropy", "alpha", "hurst")]).all()


def test_rounding_noise_of_an_exact_line_is_not_described():
    features = named(0.1 * STEPS, 1)
    assert features["trend"] == pytest.approx(1)
    assert np.isnan([features[name] for name in ("diff1_acf1", "e_acf1", "nonlinearity")]).all()


def test_season_needs_more_than_two_cycles():
    assert np.isnan(named(STEPS[:24] % 12, 12)["peak"])
    features = named(STEPS[:25] % 12, 12)
    assert (features["peak"], features["trough"]) == (12, 1)


def test_other_lengths_and_seasons_agree_with_r():
    """R's numbers for simulated series of 7 to 400 points, with seasons from 1 to 52."""
    path = Path(__file__).parents[1] / "fixtures" / "r_simulated.json.gz"
    within = {}
    for case in json.loads(gzip.decompress(path.read_bytes())):
        ours = named(np.array(case["y"]), case["season_length"])
        for name, theirs in case["features"].items():
            assert np.isnan(ours[name]) == (theirs is None), (name, len(case["y"]))
            if theirs is not None:
                gap = abs(ours[name] - theirs)
                within.setdefault(name, []).append(gap <= feature_target(name)[0])
    assert len(within) > 20
    assert not [name for name, hits in within.items() if np.mean(hits) < feature_target(name)[1]]
