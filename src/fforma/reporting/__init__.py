"""One self-contained HTML page on a backtest, an evaluation or a forecast."""

from fforma.reporting.page import write_report

__all__ = ["write_report"]
