"""One self-contained HTML page on a backtest, an evaluation or a forecast."""

from fforma.evaluation.report.page import write_report

__all__ = ["write_report"]
