"""Scores on a test period, backtests, and whether a gap between methods is significant."""
