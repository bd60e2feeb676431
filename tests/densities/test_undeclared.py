"""Fertility has the shape of a panel of deaths, and must not pass for one."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xfdens
from xfdens import FdensError


@pytest.fixture
def rates():
    ages, years = np.arange(12, 56), np.arange(2000, 2012)
    shape = stats.gamma.pdf(ages - 11.5, a=np.linspace(7, 11, years.size)[:, None], scale=1.7)
    return xr.DataArray(1.8 * shape, {"year": years, "age": ages}).expand_dims(state=["A", "B"])


def grouped(rates, first=15, last=49):
    return rates.sel(age=slice(first, last)).coarsen(age=5, coord_func="min").mean()


SPELLINGS = {
    "rates": lambda rates: rates,
    "per 1,000": lambda rates: (1000 * rates).rename("asfr"),
    "named as a rate": lambda rates: rates.rename("rate"),
    "shares": lambda rates: (1e5 * rates / rates.sum("age")).rename("dx"),
    "groups": grouped,
    "groups from 20 to 44": lambda rates: grouped(rates, 20, 44),
    "all ages": lambda rates: rates.reindex(age=range(101), fill_value=0),
    "ragged": lambda rates: rates.where(rates.year > 2002),
}


@pytest.mark.parametrize("spelt", SPELLINGS.values(), ids=SPELLINGS)
def test_fertility_is_refused_and_the_remedy_works(rates, spelt):
    given = spelt(rates)
    for call in (
        lambda: given.fdens.forecast(model="naive"),
        lambda: given.chunk().fdens.forecast(model="naive", errors="skip").compute(),
        lambda: given.fdens.indicators(),
    ):
        with pytest.raises(FdensError, match="from_densities"):
            call()
    panel = xfdens.from_densities(given, time="year", support="age")
    assert panel.fdens.forecast(model="naive", errors="fill").notnull().all()


def test_fertility_is_no_death_rate(rates):
    assert rates.fdens.check().remedy.str.contains("from_densities").tolist() == [True, True]
    with pytest.raises(FdensError, match="from_densities"):
        xfdens.from_mx(rates)


def test_every_real_population_is_told_apart(shared, countries):
    path = shared / "data" / "hfd_fertility.nc"
    with pytest.raises(FdensError, match="life table"):
        xfdens.read(path).fdens.life_expectancy()
    rates = xr.load_dataarray(path)
    for given in (rates, grouped(rates), grouped(rates, 20), grouped(rates, 15, 39)):
        assert given.fdens.check().cause.str.contains("fertility").sum() == rates.sizes["country"]
    assert countries.fdens.regroup(15, open_age=50).fdens.check().empty
