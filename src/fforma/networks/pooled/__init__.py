"""Members that learn from windows of all series."""
