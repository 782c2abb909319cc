"""Panels of series: reading, calendars, competition data sets and validation splits."""
