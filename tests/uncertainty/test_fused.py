"""Life expectancy straight from the mixtures must be that of the built paths."""

import pickle

import numpy as np
import pytest
import xarray as xr

from xfdens import FdensError
from xfdens._lifetable.kernels import lifetable, streamed
from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._uncertainty.kernels.support import Support


def simulate(panel, **options):
    return panel.fdens.simulate(3, draws=21, model="lee_carter", **options)


def assert_as_if_built(paths, age=None):
    expected = paths.compute().fdens.life_expectancy(age)
    found = paths.fdens.life_expectancy(age).compute()
    xr.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert (found.name, found.attrs) == (expected.name, expected.attrs)


def abridged(panel):
    return panel.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])


def one_faulty(panel):
    return panel.where(panel.state != panel.state[0])


PANELS = {
    "plain": lambda panel: panel,
    "open_ex": lambda panel: panel.fdens.regroup(open_age=85),
    "abridged": abridged,
    "abridged without open_ex": lambda panel: abridged(panel).drop_vars("open_ex"),
    "old ages": lambda panel: panel.fdens.regroup(first_age=65),
    "age first": lambda panel: panel.transpose("age", "sex", ...),
    "one population": lambda panel: panel.isel(state=0, sex=1),
    "lazy": lambda panel: panel.chunk(state=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", PANELS)
def test_untouched_paths_are_never_built(panel, kind, monkeypatch):
    paths = simulate(PANELS[kind](panel))
    for age in (None, 65, paths.age.values[[-1, 0, 1, 5, -3]].tolist()):
        assert_as_if_built(paths, age)
    monkeypatch.delattr(Support, "mixed")
    assert paths.fdens.life_expectancy().compute().notnull().all()


@pytest.mark.parametrize("kind", ["plain", "open_ex"])
@pytest.mark.parametrize("option", ["noise", "include_history"])
def test_noise_and_history_count(panel, kind, option):
    assert_as_if_built(simulate(PANELS[kind](panel), **{option: True}), [0, 65])


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize("kind", ["plain", "open_ex"])
def test_a_skipped_population_stays_missing(panel, kind):
    assert_as_if_built(simulate(one_faulty(PANELS[kind](panel)), errors="skip"), [0, 65])


CHANGES = {
    "selected": lambda paths: paths.isel(draw=slice(3, 9), state=[1]),
    "reversed": lambda paths: paths.isel(year=slice(None, None, -1)),
    "transposed": lambda paths: paths.transpose(),
    "rechunked": lambda paths: paths.chunk(year=1),
    "persisted": lambda paths: paths.persist(),
    "pickled": lambda paths: pickle.loads(pickle.dumps(paths)),
    "other values": lambda paths: paths.copy(data=paths.data[::-1]),
    "sexes swapped": lambda paths: paths.assign_coords(sex=paths.sex.values[::-1]),
    "draws as sexes": lambda paths: paths.rename(sex="group", draw="sex"),
    "ages moved": lambda paths: paths.assign_coords(age=paths.age + 1),
    "open_ex for some": lambda paths: paths.assign_coords(open_ex=("sex", [3.0, np.nan])),
}


@pytest.mark.parametrize("change", CHANGES)
def test_changes_to_paths_count(panel, change):
    assert_as_if_built(CHANGES[change](simulate(panel)))


def test_paths_changed_in_place_are_checked(panel):
    paths = simulate(panel)
    paths[{"age": 3}] = -1
    with pytest.raises(FdensError, match="Negative"):
        paths.fdens.life_expectancy().compute()


def test_a_ragged_table_with_an_absurd_tail_is_judged_whole():
    ages, male, unknown = np.arange(91.0), np.array(0.0), np.array(np.nan)
    hazards = np.where(ages[:-1] == 50, 0, 0.002)[None]

    class Flat:
        def curves(self):
            return to_deaths(hazards)

        def odds(self):
            return iter(np.expm1(hazards).T)

    found = streamed.period_expectancy(Flat(), male, unknown, ages=ages, starts=[0, 90])
    expected = lifetable.period_expectancy(Flat().curves(), male, ages=ages, starts=[0, 90])
    np.testing.assert_allclose(found, expected)
    assert found[0, 1] < 10
