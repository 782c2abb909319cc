"""Working with other tools."""
