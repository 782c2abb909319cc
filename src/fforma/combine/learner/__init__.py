"""FFORMA's combiner: boosted trees that turn a series' features into weights."""
