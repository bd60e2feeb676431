import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning


def spoil(panel, value, age=slice(None)):
    panel.loc[2003, "State 04", "male", age] = value
    return panel


def rates(panel):
    alive = panel.isel(age=slice(None, None, -1)).cumsum("age").sortby("age")
    return panel / (alive - panel / 2)


BAD_VALUES = {
    "NaN.*2003 at age 17.*'State 04'.*'male'": lambda p: spoil(p, np.nan, 17),
    "NaN.*2003, for state='State 04'": lambda p: spoil(p, np.nan),
    "Infinite.*2003 at age 17.*'State 04'": lambda p: spoil(p, np.inf, 17),
    "Negative.*2003 at age 17.*'State 04'": lambda p: spoil(p, -1, 17),
    "all-zero.*2003.*'State 04'": lambda p: spoil(p, 0),
    "Totals.*from_mx.*from_qx": rates,
    "Totals.*from_counts": lambda p: p * (1 + 0.01 * (p.year - 1990)),
    "Totals.*regroup.*close": lambda p: p.sel(age=slice(None, 85)),
    "NaN.*state='State 04', sex='male'": lambda p: spoil(p, np.nan, 5).isel(state=3, sex=1),
}

BAD_LABELS = {
    "gaps: 2000 to 2001": lambda p: p.drop_sel(year=[2000, 2001]),
    "'year' dim has duplicate labels: 1993": lambda p: p.isel(year=[0, 1, 2, 2, 3, 4, 5]),
    "'age' dim has duplicate labels: 2": lambda p: p.isel(age=[0, 1, 2, 2, 3]),
    "'state' dim has duplicate labels: State 01": lambda p: p.isel(state=[0, 0]),
    "gap between 49 and 51": lambda p: p.drop_sel(age=50),
    "gap between 0 and 2": lambda p: p.drop_sel(age=1),
    "gap between 108 and 110": lambda p: p.drop_sel(age=109),
    "Too few years.*has 4": lambda p: p[:4],
    "no 'year' dim": lambda p: p.rename(year="time"),
    "no 'age' dim": lambda p: p.sum("age"),
    "'age' dim has no labels": lambda p: p.drop_vars("age"),
    "'state' dim is empty": lambda p: p.isel(state=[]),
    "'draw' is reserved": lambda p: p.rename(state="draw"),
    "'Total'.*twice": lambda p: xr.concat([p, p[:, :, :1].assign_coords(sex=["Total"])], "sex"),
    "whole numbers, not 1991.5": lambda p: p.assign_coords(year=p.year + 0.5),
    "y1991.*not numbers": lambda p: p.assign_coords(year=[f"y{y}" for y in p.year.values]),
    "'sex' is a coordinate along 'both'.*unstack": lambda p: p.stack(both=["state", "sex"]),
    "must be numbers": lambda p: p > 0,
}


@pytest.mark.parametrize("message", BAD_VALUES)
def test_bad_values_are_named_when_computed(panel, message, no_compute):
    bad = BAD_VALUES[message](panel)
    with pytest.raises(FdensError, match=message):
        bad.fdens.clr()
    with no_compute():
        lazy = bad.chunk(year=9).fdens.forecast()
    with pytest.raises(FdensError, match=message):
        lazy.compute()


@pytest.mark.parametrize("message", BAD_LABELS)
@pytest.mark.parametrize("method", ["anova", "forecast", "backtest"])
def test_bad_labels_are_named_at_the_call(panel, message, method, no_compute):
    with no_compute(), pytest.raises(FdensError, match=message):
        getattr(BAD_LABELS[message](panel).chunk().fdens, method)()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("forecast", {"h": 0}, "h must be"),
        ("forecast", {"h": 2.5}, "h must be"),
        ("forecast", {"h": True}, "h must be"),
        ("forecast", {"model": "arima"}, "model='arima'.*'lee_carter'"),
        ("forecast", {"engine": "prophet"}, "engine='prophet'.*'ets'"),
        ("forecast", {"center": "mode"}, "center='mode'"),
        ("forecast", {"model": "fm", "compnents": 3}, "compnents.*components"),
        ("forecast", {"errors": "ignore"}, "errors='ignore'"),
        ("forecast", {"exclude_years": "2020"}, "whole years"),
        ("forecast", {"exclude_years": range(1990, 2018)}, "Too few years"),
        ("forecast", {"include_history": "no"}, "True or False"),
        ("forecast", {"model": "naive", "years": 31}, "Too few years"),
        ("forecast", {"model": "factor_model", "transform": "log"}, "transform='log'"),
        ("anova", {"method": "mode"}, "method='mode'"),
        ("anova", {"max_sweeps": 0}, "max_sweeps"),
        ("clr", {"zeros": "drop"}, "zeros='drop'"),
        ("clr", {"zeros": 0}, "pseudo-count"),
        ("close", {"radix": -1}, "radix"),
        ("jsd", {"midpoint": "harmonic"}, "midpoint"),
        ("summary", {}, "backtest"),
    ],
)
def test_bad_options_are_named_at_the_call(panel, method, options, message, no_compute):
    with no_compute(), pytest.raises(FdensError, match=message):
        getattr(panel.chunk().fdens, method)(**options)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda p: p.assign_coords(year=pd.date_range("1991", periods=30, freq="YE")),
        lambda p: p.assign_coords(year=pd.period_range("1991", periods=30, freq="Y")),
        lambda p: p.assign_coords(year=p.year.astype(str), age=[*map(str, range(110)), "110+"]),
        lambda p: p.assign_coords(year=p.year.astype(float), age=p.age.astype("uint8")),
        lambda p: p.isel(year=slice(None, None, -1), age=slice(None, None, -1)),
        lambda p: p.assign_coords(age=p.age.astype("uint8")).isel(age=slice(None, None, -1)),
        lambda p: p.to_dataset(),
    ],
)
def test_labels_in_other_forms_are_converted(panel, relabel):
    xr.testing.assert_equal(relabel(panel).fdens.forecast(h=2), panel.fdens.forecast(h=2))


def test_things_that_are_not_panels_are_refused(panel):
    with pytest.raises(FdensError, match="not ndarray"):
        xfdens.clr(panel.values)
    with pytest.raises(FdensError, match="Pick it"):
        xr.Dataset({"a": panel, "b": panel}).fdens.clr()
    with pytest.raises(FdensError, match="simulate"):
        panel.expand_dims(quantile=[0.1]).fdens.clr()


@pytest.mark.parametrize("lazy", [False, True])
def test_check_lists_every_faulty_population(panel, lazy):
    assert panel.fdens.check().empty
    panel[0, 0, 0, 0] = -1
    spoil(panel, np.nan, 3)
    table = (panel.chunk(state=2) if lazy else panel).fdens.check()
    assert table.columns.tolist() == ["state", "sex", "cause", "remedy"]
    assert table[["state", "sex"]].values.tolist() == [["State 01", "female"], ["State 04", "male"]]
    assert table.cause.str.split().str[0].tolist() == ["Negative", "NaN"]


def test_skipping_carries_along_the_chain(panel):
    with pytest.warns(FdensWarning, match="State 04 male"):
        ratios = spoil(panel, np.nan, 3)[:-2].fdens.clr(errors="skip")
        errors = ratios.fdens.anova(method="median").fdens.forecast(h=2).fdens.kld(panel)
    assert errors.isnull().sum() == errors.sel(state="State 04", sex="male").isnull().sum() == 2


def test_skipping_everything_is_an_error(panel):
    with pytest.raises(FdensError, match=r"Every population is faulty.*Totals"):
        rates(panel).fdens.forecast(errors="skip")


def test_errors_are_value_errors_that_pickle():
    error = pickle.loads(pickle.dumps(FdensError("why")))
    assert isinstance(error, FdensError)
    assert isinstance(error, ValueError)
    assert str(error) == "why"
