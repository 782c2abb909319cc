"""Time axes: finding the frequency of a series, and continuing it into the future."""
