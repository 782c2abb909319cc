"""Panels of series, their calendars, and the limits on their size."""
