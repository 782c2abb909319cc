"""Turn files and Python objects into tables."""
