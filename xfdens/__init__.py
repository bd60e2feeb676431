"""Forecast panels of densities with xarray. Importing this adds the `.fdens` accessor."""

from xfdens import _accessor as _accessor
from xfdens import datasets, models
from xfdens._anova import anova
from xfdens._arima import auto_arima
from xfdens._backtest import backtest
from xfdens._coverage import coverage
from xfdens._errors import FdensError, FdensWarning
from xfdens._forecast import forecast
from xfdens._fpca import fpca
from xfdens._intervals import forecast_interval
from xfdens._io import from_counts, from_frame, from_mx, from_qx, read
from xfdens._lifetable import aggregate, annuity, gini, indicators, life_expectancy, life_table
from xfdens._panel import check
from xfdens._report import report
from xfdens._scores import jsd, kld, summary
from xfdens._simulate import simulate
from xfdens._transform import close, clr, inverse_clr, regroup

__version__ = "0.1.0"

__all__ = [
    "FdensError",
    "FdensWarning",
    "aggregate",
    "annuity",
    "anova",
    "auto_arima",
    "backtest",
    "check",
    "close",
    "clr",
    "coverage",
    "datasets",
    "forecast",
    "forecast_interval",
    "fpca",
    "from_counts",
    "from_frame",
    "from_mx",
    "from_qx",
    "gini",
    "indicators",
    "inverse_clr",
    "jsd",
    "kld",
    "life_expectancy",
    "life_table",
    "models",
    "read",
    "regroup",
    "report",
    "simulate",
    "summary",
]
