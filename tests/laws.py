"""Panels that follow a known law of mortality, for tests against closed forms."""

import numpy as np
import xarray as xr

LEVEL, SLOPE = 3e-5, 0.095
ABRIDGED_TO_85 = [0, 1, *range(5, 86, 5)]


def gompertz(age):
    """Survival from birth under the hazard `LEVEL * exp(SLOPE * age)`."""
    return np.exp(-LEVEL / SLOPE * np.expm1(SLOPE * np.asarray(age, dtype=float)))


def constant(hazard):
    return lambda age: np.exp(-hazard * np.asarray(age, dtype=float))


def curve(survival, ages=range(111)):
    ages = np.asarray(ages)
    return xr.DataArray(-np.diff(survival(ages), append=0), coords={"age": ages})


def unchanging(survival, ages=range(111), years=120):
    return curve(survival, ages).expand_dims(year=2021 + np.arange(years))


def improving(years=60, ages=range(60, 111)):
    """Gompertz hazards that fall by 2% a year."""
    curves = [curve(lambda age, t=t: gompertz(age) ** (0.98**t), ages) for t in range(years)]
    panel = xr.concat([one / one.sum() for one in curves], "year")
    return panel.assign_coords(year=2021 + np.arange(years))


def summed(array, groups):
    """Sums over the age groups that start at these single ages."""
    starts = np.asarray(groups)[np.searchsorted(groups, array.age, side="right") - 1]
    sums = array.groupby(array.age.copy(data=starts).rename("group")).sum()
    return sums.rename(group="age").transpose(..., "age")


def drawn_counts(people, areas):
    """Poisson deaths in stationary populations of this size, under Gompertz's law."""
    ages = np.arange(111)
    exposure = xr.DataArray(gompertz(ages + 0.5), coords={"age": ages})
    exposure = (people * exposure / exposure.sum()).expand_dims(state=range(areas))
    deaths = np.random.default_rng(0).poisson(exposure * LEVEL * np.exp(SLOPE * (ages + 0.5)))
    return xr.Dataset({"deaths": exposure.copy(data=deaths), "exposure": exposure})


def as_forecast(panel):
    return panel.assign_coords(horizon=("year", 1 + np.arange(panel.sizes["year"])))


def as_backtest(panel):
    """Forecasts from two origins; the later one's last horizon lies past the data."""
    steps = as_forecast(panel).swap_dims(year="horizon").drop_vars("year")
    both = xr.concat([steps, steps.shift(horizon=-1)], "origin")
    both = both.assign_coords(origin=panel.year.item(0) + np.array([-1, 0]))
    both = both.assign_coords(year=both.origin + both.horizon).expand_dims(model=["fm"])
    both.attrs = {"fdens": '{"version": 1, "kind": "density", "missing": "unobserved"}'}
    return both


def grouped_rates(dx, groups):
    """The death rates that an office would publish for these groups of single ages."""
    table = dx.fdens.life_table()
    return summed(table.dx, groups) / summed(table.Lx, groups)
