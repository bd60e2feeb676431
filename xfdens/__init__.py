"""Forecast panels of densities with xarray."""

from xfdens import datasets
from xfdens._errors import FdensError, FdensWarning

__version__ = "0.1.0"

__all__ = ["FdensError", "FdensWarning", "datasets"]
