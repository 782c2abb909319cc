"""Exponential smoothing state space models, fitted by maximum likelihood."""
