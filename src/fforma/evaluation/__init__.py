"""Leaderboards, backtests, plots and the report."""
