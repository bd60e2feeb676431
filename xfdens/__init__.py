"""Forecast panels of densities with xarray. Importing this adds the `.fdens` accessor.

Each name is imported on first use, so that a program pays only for the parts that it needs.
"""

import importlib
from typing import TYPE_CHECKING

from xfdens import _accessor as _accessor

if TYPE_CHECKING:
    from xfdens import _plot as _plot
    from xfdens import datasets as datasets
    from xfdens import models as models
    from xfdens._densities.declare import from_densities as from_densities
    from xfdens._densities.samples import from_samples as from_samples
    from xfdens._evaluation.compare import compare as compare
    from xfdens._evaluation.coverage import coverage as coverage
    from xfdens._evaluation.scores import jsd as jsd
    from xfdens._evaluation.scores import kld as kld
    from xfdens._evaluation.scores import summary as summary
    from xfdens._forecasting.diagnose import diagnose as diagnose
    from xfdens._forecasting.shocks import shocks as shocks
    from xfdens._io.reader import from_frame as from_frame
    from xfdens._io.reader import read as read
    from xfdens._io.reader import read_counts as read_counts
    from xfdens._io.writing.excel import to_excel as to_excel
    from xfdens._lifetable.aggregate import aggregate as aggregate
    from xfdens._lifetable.from_rates import from_counts as from_counts
    from xfdens._lifetable.from_rates import from_mx as from_mx
    from xfdens._lifetable.from_rates import from_qx as from_qx
    from xfdens._lifetable.regroup import regroup as regroup
    from xfdens._panel.check import check as check
    from xfdens._panel.errors import FdensError as FdensError
    from xfdens._panel.errors import FdensWarning as FdensWarning
    from xfdens._panel.values import close as close
    from xfdens._places.inequality import slope_index as slope_index
    from xfdens._population.fertility import from_fertility as from_fertility
    from xfdens._population.history import net_migration as net_migration
    from xfdens._population.on_fertility import backtest as backtest
    from xfdens._population.on_fertility import forecast as forecast
    from xfdens._population.on_fertility import forecast_interval as forecast_interval
    from xfdens._population.on_fertility import simulate as simulate
    from xfdens._population.projection import project as project
    from xfdens._report._page import report as report
    from xfdens._smoothing.on_counts import actual_to_expected as actual_to_expected
    from xfdens._smoothing.on_counts import annuity as annuity
    from xfdens._smoothing.on_counts import gini as gini
    from xfdens._smoothing.on_counts import improvement as improvement
    from xfdens._smoothing.on_counts import life_expectancy as life_expectancy
    from xfdens._smoothing.on_counts import life_expectancy_gap as life_expectancy_gap
    from xfdens._smoothing.on_counts import life_table as life_table
    from xfdens._smoothing.on_counts import ranking as ranking
    from xfdens._smoothing.on_counts import reconcile as reconcile
    from xfdens._smoothing.on_counts import scale_rates as scale_rates
    from xfdens._smoothing.on_counts import standardised_rate as standardised_rate
    from xfdens._smoothing.on_counts import ungroup as ungroup
    from xfdens._smoothing.outliers import outliers as outliers
    from xfdens._smoothing.smooth import smooth as smooth
    from xfdens._summaries import cdf as cdf
    from xfdens._summaries import indicators as indicators
    from xfdens._summaries import quantile as quantile
    from xfdens._timeseries.auto_arima import auto_arima as auto_arima
    from xfdens.models._paper.anova import anova as anova
    from xfdens.models._paper.clr import clr as clr
    from xfdens.models._paper.clr import inverse_clr as inverse_clr
    from xfdens.models._paper.fpca import fpca as fpca

__version__ = "0.1.0"

# The module of each name. Type checkers read the same from the imports above.
_HOMES = {
    "from_densities": "_densities.declare",
    "from_samples": "_densities.samples",
    "compare": "_evaluation.compare",
    "coverage": "_evaluation.coverage",
    "jsd": "_evaluation.scores",
    "kld": "_evaluation.scores",
    "summary": "_evaluation.scores",
    "diagnose": "_forecasting.diagnose",
    "shocks": "_forecasting.shocks",
    "from_frame": "_io.reader",
    "read": "_io.reader",
    "read_counts": "_io.reader",
    "to_excel": "_io.writing.excel",
    "aggregate": "_lifetable.aggregate",
    "from_counts": "_lifetable.from_rates",
    "from_mx": "_lifetable.from_rates",
    "from_qx": "_lifetable.from_rates",
    "regroup": "_lifetable.regroup",
    "check": "_panel.check",
    "FdensError": "_panel.errors",
    "FdensWarning": "_panel.errors",
    "close": "_panel.values",
    "from_fertility": "_population.fertility",
    "backtest": "_population.on_fertility",
    "forecast": "_population.on_fertility",
    "forecast_interval": "_population.on_fertility",
    "simulate": "_population.on_fertility",
    "slope_index": "_places.inequality",
    "net_migration": "_population.history",
    "project": "_population.projection",
    "report": "_report._page",
    "actual_to_expected": "_smoothing.on_counts",
    "annuity": "_smoothing.on_counts",
    "gini": "_smoothing.on_counts",
    "improvement": "_smoothing.on_counts",
    "life_expectancy": "_smoothing.on_counts",
    "life_expectancy_gap": "_smoothing.on_counts",
    "life_table": "_smoothing.on_counts",
    "ranking": "_smoothing.on_counts",
    "reconcile": "_smoothing.on_counts",
    "scale_rates": "_smoothing.on_counts",
    "standardised_rate": "_smoothing.on_counts",
    "ungroup": "_smoothing.on_counts",
    "outliers": "_smoothing.outliers",
    "smooth": "_smoothing.smooth",
    "cdf": "_summaries",
    "indicators": "_summaries",
    "quantile": "_summaries",
    "auto_arima": "_timeseries.auto_arima",
    "anova": "models._paper.anova",
    "clr": "models._paper.clr",
    "inverse_clr": "models._paper.clr",
    "fpca": "models._paper.fpca",
}

# Hidden from type checkers, which would take any misspelt name for a lazy one.
if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, "datasets", "models"])

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(importlib.import_module(f"xfdens.{_HOMES[name]}"), name)
        if name in ("_plot", "datasets", "models"):
            return importlib.import_module(f"xfdens.{name}")
        raise AttributeError(f"module 'xfdens' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
