"""Building the panel: placing observations on calendars, and judging the gaps."""
