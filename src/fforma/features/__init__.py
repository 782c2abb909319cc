"""The features from which the learner weights the pool.

Each module in `families` declares its features in `MEANINGS` and returns those that are defined
from `compute`. To add a feature, add it to both, in that one file. Families import compiled code
inside their functions, so that the names can be listed without loading numba.
"""
