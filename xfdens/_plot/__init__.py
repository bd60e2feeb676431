"""Figures on Matplotlib, faceted as xarray's own are."""

from xfdens._plot._causes import causes
from xfdens._plot._effects import effects
from xfdens._plot._errors import errors
from xfdens._plot._fan import fan
from xfdens._plot._heat import improvement, residuals
from xfdens._plot._history import gini, rainbow
from xfdens._plot._holdout import holdout
from xfdens._plot._map import choropleth
from xfdens._plot._pyramid import pyramid
from xfdens._plot._ranking import ranking

__all__ = [
    "causes",
    "choropleth",
    "effects",
    "errors",
    "fan",
    "gini",
    "holdout",
    "improvement",
    "pyramid",
    "rainbow",
    "ranking",
    "residuals",
]
