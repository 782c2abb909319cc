"""The real histories that teach the networks what follows a few steady rises."""

from pathlib import Path

import numpy as np


def test_a_history_ends_with_the_rise_and_is_followed_by_no_kept_point(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "tools")
    from pretraining.corpus import Source
    from pretraining.rises import SteadyRises
    from pretraining.sampling import _cut
    from pretraining.series import Example

    flat, rising = np.full(30, 50.0), np.array([100.0] * 6 + [150, 225] + [90] * 4 + [1, 2, 4])
    source = Source("shops", [Example(flat, 12), Example(rising, 12)], kept=3, share=1, cases=0)
    kept_back = Source("others", [Example(2.0 ** np.arange(20), 12)], kept=0, share=0, cases=0)
    draw, rng, lengths = SteadyRises([source, kept_back]), np.random.default_rng(0), set()
    for _ in range(200):
        history, _, actuals = _cut(rng, example := draw(rng))
        # The history itself may have been given a typing mistake.
        np.testing.assert_allclose(example.y[: len(history.y)][-3:], [100, 150, 225])
        assert set(actuals) == {90.0}
        lengths.add(len(history.y))
    assert min(lengths) == 3 and max(lengths) == 8
