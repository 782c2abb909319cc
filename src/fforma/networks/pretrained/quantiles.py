"""The probabilities at which the network gives quantiles."""

QUANTILES = (0.005, 0.025, 0.05, *(tenths / 10 for tenths in range(1, 10)), 0.95, 0.975, 0.995)
MEDIAN = QUANTILES.index(0.5)
