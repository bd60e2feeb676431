"""Figures on Matplotlib, faceted as xarray's own are."""

from xfdens._plot._backtest import errors, holdout
from xfdens._plot._effects import effects
from xfdens._plot._fan import fan
from xfdens._plot._history import gini, rainbow

__all__ = ["effects", "errors", "fan", "gini", "holdout", "rainbow"]
