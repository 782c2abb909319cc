"""Members that learn from many series."""
