"""Intervals and paths for tiny populations, counts and ragged panels, against the truth."""

import numpy as np
import pytest

import xfdens
from xfdens import FdensWarning

pytestmark = pytest.mark.slow

PAST = {"year": slice(None, 2015)}
GROUPS = [0, 1, *range(5, 90, 5)]


def judged(data, truth, **options):
    """The paths' median less the forecast, their 95% coverage, and their width over the errors'."""
    past = data.sel(PAST)
    drawn = past.fdens.simulate(5, draws=100, **options).fdens.life_expectancy().compute()
    centre, true = (
        past.fdens.forecast(5, **options).fdens.life_expectancy(),
        truth.fdens.life_expectancy(),
    )
    lower, middle, upper = drawn.quantile([0.025, 0.5, 0.975], "draw")
    width = (upper - lower).mean() / 3.92 / np.sqrt(((centre - true) ** 2).mean())
    return (middle - centre).mean(), ((lower < true) & (true < upper)).mean(), width


def covered(interval, curves):
    return ((interval.lower <= curves) & (curves <= interval.upper)).mean()


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_paths_from_tiny_raw_tables_are_centred_and_as_wide_as_the_errors(town):
    counts, truth = town(2500, states=30)
    off, share, width = judged(
        xfdens.from_counts(counts.deaths, counts.exposure), truth, model="pooled"
    )
    assert abs(off) < 0.25
    assert share >= 0.88
    # Student's t is 1.42 times as wide as a normal law of the same scale.
    assert width < 1.42 * 1.3


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
@pytest.mark.parametrize("model", ["pooled", "lee_carter"])
def test_suppressed_counts_give_paths_that_cover_the_truth(town, model):
    counts, truth = town(5000, years=20)
    counts = xfdens.regroup(counts, groups=GROUPS)
    is_hidden = (counts.deaths > 0) & (counts.deaths < 10)
    counts = counts.assign(deaths=counts.deaths.where(~is_hidden), suppressed=is_hidden)
    off, share, width = judged(counts, truth, model=model)
    assert abs(off) < 0.25
    assert share >= 0.88
    assert width < 2.5


def test_bounds_from_counts_cover_the_true_table_or_the_raw_one(town, no_compute):
    counts, truth = (xfdens.regroup(one, groups=GROUPS) for one in town(5000, years=20))
    options = {"h": 5, "level": 80, "model": "pooled"}
    quiet = counts.sel(PAST).fdens.forecast_interval(noise=False, **options)
    assert 0.75 < covered(quiet, truth) < 0.97
    with no_compute():
        noisy = counts.sel(PAST).chunk(state=5).fdens.forecast_interval(**options)
    with pytest.warns(FdensWarning):
        raw = xfdens.from_counts(counts.deaths, counts.exposure)
    assert 0.75 < covered(noisy.compute(), raw) < 0.95
    assert (noisy.upper - noisy.lower).mean() > 3 * (quiet.upper - quiet.lower).mean()


def test_a_backtest_of_counts_has_the_bounds_of_its_windows(town):
    counts = xfdens.regroup(town(5000, states=3, years=13)[0], groups=GROUPS)
    result = counts.fdens.backtest(2, models="naive", level=80, window="expanding")
    expected = counts.sel(year=slice(None, 2018)).fdens.forecast_interval(
        2, level=80, model="naive"
    )
    found = result.upper.sel(model="naive", origin=2018).transpose("level", ...)
    np.testing.assert_allclose(found, expected.upper, rtol=1e-6)


def test_a_population_with_few_or_stale_years_gets_honest_bounds(town):
    _, truth = town(1, states=12)
    is_late, is_early = truth.state < 3, truth.state >= 9
    ragged = truth.where(~(is_late & (truth.year < 2015) | is_early & (truth.year > 2011)))
    options = {"model": "pooled", "errors": "fill"}
    interval = ragged.sel(PAST).fdens.forecast_interval(5, level=95, **options)
    paths = ragged.sel(PAST).fdens.simulate(5, draws=100, **options)
    spreads = (
        (interval.upper - interval.lower).mean(["level", "age"]),
        paths.fdens.life_expectancy().std("draw"),
    )
    for spread in spreads:
        whole = spread.isel(year=0, state=~(is_late | is_early)).mean()
        assert 0.8 * whole < spread.isel(year=0, state=is_late).mean() < 2 * whole
        assert 1.5 * whole < spread.isel(year=0, state=is_early).mean() < 4 * whole
    assert covered(interval.isel(state=is_late | is_early), truth) > 0.88


def test_curves_that_stopped_long_ago_have_wide_bounds(town):
    _, truth = town(1, states=2)
    stale = truth.where(truth.year < 2000).sel(PAST)
    interval = stale.fdens.forecast_interval(5, level=95, errors="fill")
    assert covered(interval, truth) > 0.9
