"""One of each kind of result, and a next step that each must allow after loading."""

import xfdens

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


def tiny_panel():
    panel = xfdens.datasets.simulated(states=2, years=18)
    return panel.fdens.regroup(first_age=80, open_age=87)
