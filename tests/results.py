"""One of each kind of result, and a next step that each must allow after loading."""

import numpy as np
import pandas as pd
import xarray as xr

import xfdens
from xfdens.models._actuarial.family import CountModel
from xfdens.models._lookup import NAMED

NEED_COUNTS = tuple(name for name, model in NAMED.items() if isinstance(model, CountModel))

RESULTS = {
    "panel": (lambda dx: dx.fdens.close(), lambda r: r.fdens.life_expectancy()),
    "clr": (lambda dx: dx.fdens.clr(), lambda r: r.fdens.forecast(h=2, engine="drift")),
    "anova": (
        lambda dx: dx.fdens.anova(method="median"),
        lambda r: r.fdens.forecast(h=2, engine="drift"),
    ),
    "fpca": (lambda dx: dx.fdens.fpca(components=2), lambda r: r.score * r.n_components),
    "forecast": (
        lambda dx: dx.fdens.forecast(h=2, include_history=True, exclude_years=2020),
        lambda r: r.fdens.gini(),
    ),
    "backtest": (
        lambda dx: dx.fdens.backtest(h=2, models=["naive", "lee_carter"], level=80),
        lambda r: r.fdens.summary()[["kld"]].join(r.fdens.coverage()).to_xarray(),
    ),
    "divergence": (lambda dx: dx.fdens.backtest(h=2).fdens.kld(), lambda r: r.mean("state")),
    "intervals": (
        lambda dx: dx.fdens.forecast_interval(h=2, model="naive"),
        lambda r: r.forecast.fdens.life_expectancy(),
    ),
    "paths": (
        lambda dx: dx.fdens.simulate(h=2, draws=5, model="naive"),
        lambda r: r.fdens.life_expectancy(),
    ),
    "life_table": (lambda dx: dx.fdens.life_table(), lambda r: r.fdens.indicators()),
    "arima": (lambda dx: xfdens.auto_arima(dx.isel(age=0), h=2), lambda r: r.forecast + r.se),
}
# What each later format version added. These make their own data.
ADDED = {
    2: {
        "open_ex": (
            lambda dx: dx.fdens.forecast(h=2, model="naive", shock_years=2020),
            lambda r: r.fdens.life_expectancy(),
        ),
        "counts": (lambda _: tiny_counts(), lambda r: r.fdens.regroup(open_age=84)),
        "counts_backtest": (
            lambda _: tiny_counts().fdens.backtest(h=2, models="naive", exclude_years=2019),
            lambda r: r.fdens.summary(metrics=["kld", "deviance"]).to_xarray(),
        ),
        "diagnose": (lambda dx: dx.fdens.diagnose("lee_carter"), lambda r: r.fitted.fdens.gini()),
        "other_panel": (lambda _: tiny_densities(), lambda r: r.fdens.forecast(h=2, model="naive")),
        "other_anova": (
            lambda _: tiny_densities().fdens.anova(),
            lambda r: r.fdens.forecast(h=2, engine="drift"),
        ),
        "other_backtest": (
            lambda _: tiny_densities().fdens.backtest(h=2, models="naive", shock_years="2021-05"),
            lambda r: r.fdens.kld(),
        ),
    },
    3: {
        "causes": (lambda dx: tiny_causes(dx).fdens.close(), lambda r: r.fdens.life_table()),
    },
}


def results_of(version):
    """Every kind of result that a format version had."""
    added = (kinds for since, kinds in ADDED.items() if since <= version)
    return RESULTS | {name: pair for kinds in added for name, pair in kinds.items()}


def stored_in(version):
    """The kinds in that version's stored file. From version 3 on, those are the new ones."""
    return results_of(version) if version < 3 else ADDED[version]


def tiny_counts():
    counts = xfdens.datasets.simulated_counts(2, years=10, people=200_000)
    counts = counts.fdens.regroup(first_age=80, open_age=87)
    hidden = (counts.year == 2015) & (counts.age == 81) & counts.deaths.notnull()
    return counts.assign(
        deaths=counts.deaths.where(~hidden), suppressed=hidden.transpose(*counts.deaths.dims)
    )


def tiny_causes(dx):
    shares = xr.DataArray([0.3, 0.7], {"cause": ["cancer", "other"]})
    return (dx.isel(year=slice(-8, None)) * shares).transpose(..., "age")


def tiny_densities():
    grid, months = np.array([-2, -1, -0.5, 0, 1, 3]), pd.date_range("2021-01", periods=8, freq="ME")
    centres = 0.1 * np.sin(np.arange(16.0)).reshape(8, 2, 1)
    labels = {"month": months, "market": ["a", "b"], "change": grid}
    curves = xr.DataArray(np.exp(-((grid - centres) ** 2) / 2), labels)
    return xfdens.from_densities(curves, time="month", support="change")


def tiny_panel():
    panel = xfdens.datasets.simulated(states=2, years=18)
    return panel.fdens.regroup(first_age=80, open_age=87)
