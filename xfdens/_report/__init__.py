"""A backtest as one HTML file that works offline."""

from xfdens._report._page import report

__all__ = ["report"]
