"""Learning how to weight the pool."""
