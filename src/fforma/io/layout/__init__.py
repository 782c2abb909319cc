"""Finding the layout of a table: its header, and what its rows and columns hold."""
