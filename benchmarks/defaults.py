"""A forecast with no options, on short histories, after the pandemic, and with wild years.

Name the parts to run, of pandemic, short, trends, wild and constants. The default is all.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import xarray as xr

import xfdens
from benchmarks._harness import real_panel, shared
from xfdens._lifetable.kernels.usual import usual_pace

Panel = xr.DataArray | xr.Dataset


def e0(tables: xr.DataArray) -> xr.DataArray:
    return tables.fdens.life_expectancy()


def tables_of(panel: Panel) -> xr.DataArray:
    is_counts = isinstance(panel, xr.Dataset)
    return xfdens.from_counts(panel.deaths, panel.exposure) if is_counts else panel


def during(panel: Panel, first: int | None, last: int | None) -> Panel:
    return panel.sel(year=slice(first, last))


@cache
def real_counts(name: str) -> xr.Dataset:
    return xr.load_dataset(shared() / "data" / f"{name}_counts.nc")


def complete_countries(first: int, last: int) -> xr.Dataset:
    counts = during(real_counts("hmd"), first, last)
    return counts.sel(state=counts.deaths.sel(age=0, drop=True).notnull().all(["year", "sex"]))


@cache
def histories() -> dict[str, Panel]:
    """The real panels to 2019. All but the last are long."""
    panels = {"US": real_panel("us_states"), "Japan": real_panel("japan_prefectures")}
    panels |= {"countries": complete_countries(1960, 2019), "Australia": real_counts("australia")}
    panels |= {"Portugal": real_counts("portugal")}
    return {name: during(panel, None, 2019) for name, panel in panels.items()}


def pandemic_errors(truth=xfdens.smooth, **options) -> dict[str, float]:
    """The mean error in e0 from the origins 2020 to 2022, to the end of the data.

    The truth is smoothed, since a Portuguese region's raw e0 is 0.3 off by chance alone.
    """
    found = {}
    for name, counts in (
        ("Portugal", real_counts("portugal")),
        ("countries", complete_countries(1960, 2022)),
    ):
        observed, last = e0(truth(counts)), counts.year.item(-1)
        errors = [
            abs(
                e0(during(counts, None, origin).fdens.forecast(last - origin, **options)) - observed
            )
            for origin in range(2020, min(2023, last))
        ]
        found[name] = float(np.concatenate([one.values.ravel() for one in errors]).mean())
    return found


def pandemic_shift(**options) -> dict[str, float]:
    """How far the years 2020 to 2022 move a population's e0 in 2050, at most."""
    panels = {"US": real_panel("us_states"), "Portugal": during(real_counts("portugal"), 0, 2022)}
    panels["France"] = complete_countries(1960, 2022).sel(state=["FRA"])

    def in_2050(panel: Panel) -> xr.DataArray:
        return e0(panel.fdens.forecast(2050 - panel.year.item(-1), **options).isel(year=-1))

    return {
        name: float(abs(in_2050(panel) - in_2050(during(panel, None, 2019))).max())
        for name, panel in panels.items()
    }


def ten_year_gain(counts: xr.Dataset) -> xr.DataArray:
    """From the years since 2018, each population's gain on its last smoothed e0."""
    counts = during(counts, 2018, None)
    ahead, today = counts.fdens.forecast(10), counts.fdens.smooth()
    return e0(ahead).isel(year=-1) - e0(today).isel(year=-1)


def windows(panel: Panel, years: int) -> Iterator[Panel]:
    """Those that end ten years before the panel, and every fourth year before, seven at most."""
    first, last = panel.year.item(0), panel.year.item(-1)
    for origin in range(last - 10, first + years - 2, -4)[:7]:
        yield during(panel, origin - years + 1, origin)


def ten_year_errors(years: int) -> dict[str, float]:
    """The mean error in e0 ten years ahead, from histories of this length."""
    found = {}
    for name, panel in histories().items():
        observed = e0(tables_of(panel))
        ahead = [e0(one.fdens.forecast(10).isel(year=[-1])) for one in windows(panel, years)]
        if ahead:
            found[name] = float(np.mean([abs(one - observed).mean() for one in ahead]))
    return found


def known_trend(years: int, areas: int, people: float, pace: float, seed: int = 0) -> float:
    """The forecast's e0 ten years ahead less the true one, for rates that fall steadily."""
    france = during(real_counts("hmd").sel(state="FRA", drop=True), 1998, 2002).sum("year")
    start = tables_of(france).fdens.regroup(open_age=100).fdens.life_table()
    fall = start.age.copy(data=np.interp(start.age, (80, 100), (pace, pace / 5)))
    steps = xr.DataArray(np.arange(years + 10), {"year": 2000 + np.arange(years + 10)})
    rates = start.mx * (1 - fall) ** steps
    weights = start.Lx * np.exp(-0.006 * start.age)
    exposure = people * weights / weights.sum("age") * xr.ones_like(steps)
    exposure = exposure.expand_dims(state=np.arange(areas)).transpose("year", ..., "age")
    deaths = exposure.copy(data=np.random.default_rng(seed).poisson(exposure * rates))
    counts = xr.Dataset({"deaths": deaths, "exposure": exposure}).drop_attrs()
    ahead = e0(counts.isel(year=slice(years)).fdens.forecast(10)).isel(year=-1)
    return float((ahead - e0(xfdens.from_mx(rates)).isel(year=-1)).mean())


KNOWN_TRENDS = ((20, 12, 8000), (10, 50, 25_000), (20, 1, 250_000))
FAULTS: dict[str, Callable[[xr.DataArray, xr.DataArray], xr.DataArray]] = {
    "0.5% of the people die": lambda deaths, people: (deaths + 0.005 * people).round(),
    "unreported": lambda deaths, _: 0 * deaths,
    "half a year": lambda deaths, _: (deaths / 2).round(),
    "a cell of 9999": lambda deaths, _: deaths.where(deaths.age != 40, 9999),
}


def spoilt(counts: xr.Dataset, fault: Callable, where: xr.DataArray) -> xr.Dataset:
    wrong = fault(counts.deaths, counts.exposure)
    return counts.assign(deaths=counts.deaths.where(~where, wrong))


def largest_move(clean: Panel, changed: Panel) -> float:
    return float(abs(e0(changed.fdens.forecast()) - e0(clean.fdens.forecast())).max())


def fault_moves(counts: xr.Dataset, where: xr.DataArray) -> dict[str, tuple[float, float]]:
    """The most that each fault moves any forecast of e0, from counts and from tables."""
    found = {}
    for name, fault in FAULTS.items():
        changed = spoilt(counts, fault, where)
        try:
            from_tables = largest_move(tables_of(counts), tables_of(changed))
        except xfdens.FdensError:
            from_tables = np.nan
        found[name] = largest_move(counts, changed), from_tables
    return found


def lasting_rise(convert: Callable[[xr.Dataset], Panel]) -> float:
    """How far five years with 30% more deaths lower the Algarve's forecast for the next."""
    counts = histories()["Portugal"]
    where = (counts.state == "Algarve") & (counts.year > 2014)
    changed = spoilt(counts, lambda deaths, _: (1.3 * deaths).round(), where)
    before, after = (e0(convert(one).fdens.forecast(1)) for one in (counts, changed))
    return float((before - after).sel(state="Algarve").min())


def miyagi() -> float:
    """The larger error of its two sexes in 2019, from 2011."""
    japan = real_panel("japan_prefectures")
    error = e0(during(japan, None, 2011).fdens.forecast(8)) - e0(japan)
    return float(abs(error.sel(year=2019, state="Miyagi")).max())


def national_slopes(ages: list[int]) -> np.ndarray:
    """The median slope of log death rates from 1970 to 2009, in the five ages around each."""
    counts = complete_countries(1970, 2009)
    counts = counts.sel(state=counts.exposure.sum(["sex", "age"]).mean("year") > 4e6)
    groups = counts.rolling(age=5, center=True).sum().sel(age=ages)
    logs = np.log((groups.deaths + 0.5) / groups.exposure)
    slopes = logs.polyfit("year", 1).polyfit_coefficients.sel(degree=1)
    print(f"{counts.sizes['state']} countries of over four million people")
    return slopes.median(["state", "sex"]).to_numpy()


def show(title: str, figures: dict[str, float], target: str = "") -> None:
    each = ", ".join(f"{name} {value:.2f}" for name, value in figures.items())
    mean = np.mean(list(figures.values()))
    print(f"{title}: {each}; mean {mean:.3f}" + f" (target: {target})" * bool(target), flush=True)


def span(values: xr.DataArray) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def pandemic() -> None:
    title = "Mean error in e0 from 2020 to 2022"
    show(title, pandemic_errors(), "at most 0.43")
    show(f"{title}, against raw tables", pandemic_errors(tables_of))
    show(f"{title}, as ordinary years", pandemic_errors(shock_years=()))
    show(f"{title}, excluded", pandemic_errors(exclude_years=range(2020, 2023)))
    show("The pandemic's move of e0 in 2050", pandemic_shift(), "at most 0.3")
    show("The same, as ordinary years", pandemic_shift(shock_years=()))


def short() -> None:
    show("Mean error in e0 ten years ahead, from 12 years", ten_year_errors(12), "at most 0.80")
    show("From 35 years", ten_year_errors(35), "at most 0.59")
    for name, counts in (
        ("Portugal, 2018-2024", real_counts("portugal")),
        ("Countries, 2018-2023", complete_countries(2018, 2023)),
    ):
        print(f"{name}: gains of {span(ten_year_gain(counts))} in ten years (target: 0.5 to 2.5)")


def trends() -> None:
    for pace in (0.02, 0):
        for years, areas, people in KNOWN_TRENDS:
            errors = xr.DataArray([known_trend(years, areas, people, pace, s) for s in range(20)])
            print(
                f"Error in e0 where rates fall by {pace:.0%}, {years} years of {areas} areas: mean "
                f"{errors.mean():.2f} (target: within 0.3), and {span(errors)} over 20 seeds"
            )


def wild() -> None:
    print(f"Miyagi in 2019, from 2011: {miyagi():.2f} off (target: 1.2)")
    counts = real_counts("portugal")
    is_last, is_algarve = counts.year == 2024, counts.state == "Algarve"
    for title, where in (("the Algarve", is_last & is_algarve), ("every region", is_last)):
        for name, moves in fault_moves(counts, where).items():
            print(
                f"2024 in {title}, {name}: {moves[0]:.2f} from counts, {moves[1]:.2f} from tables"
            )
    falls = {"counts": lasting_rise(lambda counts: counts), "tables": lasting_rise(tables_of)}
    show("The fall from a rise of 30% that has lasted five years", falls, "at least 1.8")


def constants() -> None:
    ages = [5, 20, 40, 60, 80, 100]
    for age, slope in zip(ages, national_slopes(ages), strict=True):
        print(f"Age {age}: a median pace of {slope:.1%}; the usual one is {usual_pace(age):.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    parts = {part.__name__: part for part in (pandemic, short, trends, wild, constants)}
    for name in sys.argv[1:] or parts:
        parts[name]()
