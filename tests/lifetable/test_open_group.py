"""The coordinate `open_ex`: where it comes from, and everything that must use it."""

import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, constant, curve, drawn_counts, gompertz, improving, summed

import xfdens
from xfdens import FdensError, from_counts, from_mx, from_qx, life_expectancy, regroup
from xfdens._lifetable.kernels import open_group

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Smoothed|Kept|Closed|The open group from):xfdens.FdensWarning"
)

USES = {
    "life_table": lambda dx: dx.fdens.life_table().ex.sel(age=65),
    "period": lambda dx: dx.fdens.life_expectancy(65),
    "cohort": lambda dx: dx.fdens.life_expectancy(80, basis="cohort"),
    "cohort_table": lambda dx: regroup(dx, 80).fdens.life_table(basis="cohort").ex.sel(age=80),
    "mean": lambda dx: dx.fdens.indicators()["mean"],
    "gini": lambda dx: dx.fdens.gini(),
    "annuity": lambda dx: dx.fdens.annuity(80, frequency=2, reversion=0.5),
    "aggregate": lambda dx: life_expectancy(dx.fdens.aggregate(xr.ones_like(dx.state, int))),
    "ungroup": lambda dx: life_expectancy(dx.fdens.ungroup()),
    "scale_rates": lambda dx: life_expectancy(dx.fdens.scale_rates(0.9)),
    "regroup": lambda dx: life_expectancy(regroup(dx, open_age=75)),
    "gap": lambda dx: dx.fdens.life_expectancy_gap(dx.drop_vars("open_ex")).sum("age"),
}
each_use = pytest.mark.parametrize("use", USES.values(), ids=USES)


@pytest.fixture
def folded(panel):
    return regroup(panel.isel(state=slice(2), year=slice(10)), open_age=85)


def test_the_rates_of_us_life_tables_keep_life_expectancy(us):
    table = us.sel(year=slice(2010, 2019)).fdens.life_table()
    dx = from_mx(summed(table.dx, ABRIDGED_TO_85) / summed(table.Lx, ABRIDGED_TO_85))
    assert abs(life_expectancy(dx) - table.ex.sel(age=0)).max(skipna=False) < 0.15


def test_real_counts_keep_life_expectancy(shared):
    counts = xr.load_dataset(shared / "data" / "hmd_counts.nc").sel(year=slice(1990, 2019))
    counts = counts.sel(state=counts.deaths.notnull().any("age").all(["year", "sex"]))
    whole, abridged = (
        life_expectancy(from_counts(one.deaths, one.exposure))
        for one in (counts, regroup(counts, groups=ABRIDGED_TO_85))
    )
    assert whole.sizes["state"] == 27
    assert np.sqrt(((abridged - whole) ** 2).mean(skipna=False)) < 0.13


@pytest.mark.parametrize("groups", [range(111), range(86), ABRIDGED_TO_85])
@pytest.mark.parametrize("people", [50, 500])
def test_tiny_populations_never_live_to_115(groups, people):
    counts = regroup(drawn_counts(people, areas=1000), groups=groups)
    rates = counts.deaths / counts.exposure
    raw = from_qx(-np.expm1(-rates * np.append(np.diff(groups), 1)))
    for dx in (from_counts(counts.deaths, counts.exposure), from_mx(rates), raw):
        assert life_expectancy(dx).max(skipna=False) < 115


def test_noisy_deaths_are_not_extrapolated_for_millions_of_years():
    hazards = np.where(np.arange(110) < 80, np.arange(110) % 7 == 3, 1e-5) * 0.02
    dx = curve(lambda age: np.exp(-np.append(0, hazards.cumsum())))
    assert life_expectancy(dx, 110) < 2


def test_few_deaths_draw_the_open_group_toward_the_usual():
    table = curve(gompertz, ABRIDGED_TO_85).fdens.life_table()
    found = []
    for people in (1e2, 1e7):
        exposure = table.Lx * people / table.Lx.sum()
        deaths = (exposure * table.mx).where(table.age < 85, 0.7 * exposure * table.mx)
        labels = {"age": [*map(str, ABRIDGED_TO_85[:-1]), "85+"]}
        dx = from_counts(deaths.assign_coords(labels), exposure.assign_coords(labels))
        found.append(dx.open_ex / table.ex[-1])
    assert found[0] == pytest.approx(1, abs=0.15)
    assert found[1] > 1.3


@pytest.mark.parametrize("growth", [0, 0.03])
def test_a_growing_population_has_the_same_life_expectancy(growth):
    table = curve(gompertz).fdens.life_table()
    exposure = 100 * table.Lx * np.exp(-growth * table.age)
    counts = regroup(xr.Dataset({"deaths": exposure * table.mx, "exposure": exposure}), open_age=85)
    found = from_counts(counts.deaths, counts.exposure).open_ex
    assert found == pytest.approx(table.ex[85].item(), rel=0.01)


def test_it_is_attached_only_where_the_source_tells_it(panel):
    table = panel.fdens.life_table()
    cut = table.sel(age=slice(89))
    without = [
        from_mx(table.mx),
        from_qx(cut.qx),
        from_mx(cut.mx),
        from_counts(cut.dx, cut.Lx),
        regroup(panel, 60),
        regroup(panel, open_age=100),
        regroup(panel, open_age=85).fdens.ungroup(),
    ]
    assert not any("open_ex" in dx.coords for dx in without)


def test_a_life_table_gives_its_panel_back(folded):
    table = folded.fdens.life_table()
    for dx in (table.dx, from_mx(table.mx), from_qx(table.qx)):
        xr.testing.assert_allclose(dx, folded, rtol=1e-9)
    np.testing.assert_allclose(from_mx(2 * table.mx).open_ex, folded.open_ex / 2)


def test_folding_keeps_life_expectancy(panel):
    for open_age in (40, 85, 99):
        found = life_expectancy(regroup(panel, open_age=open_age))
        xr.testing.assert_allclose(found, life_expectancy(panel), rtol=1e-12)


@each_use
def test_a_longer_life_in_the_open_group_shows(folded, use):
    longer = folded.assign_coords(open_ex=folded.open_ex + 1)
    assert (use(longer) > use(folded)).all()


@each_use
def test_it_may_be_lazy_and_have_draws(folded, no_compute, use):
    paths = xr.concat([folded, folded.assign_coords(open_ex=folded.open_ex + 1)], "draw")
    with no_compute():
        found = use(paths.transpose("age", ...).chunk(draw=1, state=1, year=4))
    assert found.chunks
    np.testing.assert_allclose(found.isel(draw=0).transpose(*use(folded).dims), use(folded))
    assert (found.isel(draw=1).values > found.isel(draw=0).values).all()


@pytest.mark.parametrize("name", ["period", "cohort", "mean", "gini", "annuity", "gap"])
def test_it_does_not_leak_onto_other_results(folded, name):
    assert "open_ex" not in USES[name](folded).coords


def test_one_curve_has_a_scalar(folded):
    one = folded.isel(year=3, state=1, sex=0)
    assert life_expectancy(one, 85) == one.open_ex


def test_a_stale_one_is_refused(folded):
    with pytest.raises(FdensError, match=r"from age 85.*regroup\(first_age=60, open_age=80\)"):
        life_expectancy(folded.sel(age=slice(60, 80)))


def test_merging_closed_ages_keeps_an_extrapolated_one(folded):
    bare = folded.drop_vars("open_ex")
    found = regroup(bare, groups=ABRIDGED_TO_85).open_ex
    np.testing.assert_allclose(found, life_expectancy(bare, 85))


def test_a_negative_one_is_refused(folded):
    with pytest.raises(FdensError, match="open_ex holds -"):
        life_expectancy(folded.assign_coords(open_ex=-folded.open_ex))


def test_a_constant_hazard_stays_constant_in_the_open_group():
    dx = curve(constant(0.05))
    np.testing.assert_allclose(regroup(dx, open_age=85).fdens.ungroup(), 1e5 * dx, rtol=1e-9)


def test_it_survives_netcdf(folded, tmp_path):
    folded.to_netcdf(tmp_path / "dx.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "dx.nc"), folded)


def test_future_curves_go_on_from_the_last_year():
    dx = regroup(improving(40), open_age=85)
    past, ages = (dx.values[:20], dx.open_ex.values[:20]), dx.age.values.astype(float)
    np.testing.assert_allclose(open_group.carried(*past, dx.values[[19, 19]], ages), past[1][-1])
    assert (np.diff(open_group.carried(*past, dx.values[19:], ages)) > 0).all()


def test_the_future_of_a_tiny_population_is_steadier_than_its_past():
    counts = regroup(drawn_counts(2000, areas=200 * 20), groups=ABRIDGED_TO_85)
    dx = from_counts(counts.deaths, counts.exposure)
    deaths, open_ex = dx.values.reshape(200, 20, -1), dx.open_ex.values.reshape(200, 20)
    truth = summed(curve(gompertz), ABRIDGED_TO_85).values[None]
    found = open_group.carried(deaths, open_ex, truth, dx.age.values.astype(float))
    assert found.std() < 0.6 * open_ex.std()
    assert found.mean() == pytest.approx(open_ex.mean(), rel=0.03)


def test_carried_on_it_follows_real_countries(countries):
    dx = regroup(countries, groups=ABRIDGED_TO_85).transpose(..., "year", "age")
    past, future = dx.sel(year=slice(1998)), dx.sel(year=slice(1999, None))
    ages = dx.age.values.astype(float)
    found = open_group.carried(past.values, past.open_ex.values, future.values, ages)
    frozen = past.open_ex.values[..., -1:]
    assert np.std(found - future.open_ex) < 0.7 * np.std(frozen - future.open_ex)
    assert abs((found - future.open_ex).mean()) < 0.15


def test_other_densities_are_refused(panel):
    other = xfdens.from_densities(panel.rename(age="size"), time="year", support="size")
    for name in ("life_table", "life_expectancy", "gini", "annuity", "regroup"):
        with pytest.raises(FdensError, match=f"{name} needs a life table"):
            getattr(other.fdens, name)()
