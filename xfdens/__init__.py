"""Forecast panels of densities with xarray. Importing this adds the `.fdens` accessor."""

from xfdens import _accessor as _accessor
from xfdens import datasets, models
from xfdens._densities.declare import from_densities
from xfdens._densities.samples import from_samples
from xfdens._evaluation.backtest import backtest
from xfdens._evaluation.compare import compare
from xfdens._evaluation.coverage import coverage
from xfdens._evaluation.scores import jsd, kld, summary
from xfdens._forecasting.diagnose import diagnose
from xfdens._forecasting.forecast import forecast
from xfdens._forecasting.shocks import shocks
from xfdens._io.reader import from_frame, read, read_counts
from xfdens._io.writing.excel import to_excel
from xfdens._lifetable.aggregate import aggregate
from xfdens._lifetable.from_rates import from_counts, from_mx, from_qx
from xfdens._lifetable.regroup import regroup
from xfdens._panel.check import check
from xfdens._panel.errors import FdensError, FdensWarning
from xfdens._panel.values import close
from xfdens._report._page import report
from xfdens._smoothing.on_counts import (
    annuity,
    gini,
    improvement,
    life_expectancy,
    life_expectancy_gap,
    life_table,
    reconcile,
    scale_rates,
    ungroup,
)
from xfdens._smoothing.outliers import outliers
from xfdens._smoothing.smooth import smooth
from xfdens._summaries import cdf, indicators, quantile
from xfdens._timeseries.auto_arima import auto_arima
from xfdens._uncertainty.intervals import forecast_interval
from xfdens._uncertainty.simulate import simulate
from xfdens.models._paper.anova import anova
from xfdens.models._paper.clr import clr, inverse_clr
from xfdens.models._paper.fpca import fpca

__version__ = "0.1.0"

__all__ = [
    "FdensError",
    "FdensWarning",
    "aggregate",
    "annuity",
    "anova",
    "auto_arima",
    "backtest",
    "cdf",
    "check",
    "close",
    "clr",
    "compare",
    "coverage",
    "datasets",
    "diagnose",
    "forecast",
    "forecast_interval",
    "fpca",
    "from_counts",
    "from_densities",
    "from_frame",
    "from_mx",
    "from_qx",
    "from_samples",
    "gini",
    "improvement",
    "indicators",
    "inverse_clr",
    "jsd",
    "kld",
    "life_expectancy",
    "life_expectancy_gap",
    "life_table",
    "models",
    "outliers",
    "quantile",
    "read",
    "read_counts",
    "reconcile",
    "regroup",
    "report",
    "scale_rates",
    "shocks",
    "simulate",
    "smooth",
    "summary",
    "to_excel",
    "ungroup",
]
