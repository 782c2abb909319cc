"""Reading tables of any format and layout as panels, and writing results."""
