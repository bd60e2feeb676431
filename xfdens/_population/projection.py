"""Project a population by the cohort-component method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.open_ex import open_ex_input
from xfdens._panel import option
from xfdens._panel.blocks import (
    CHUNK_BYTES,
    Input,
    apply_many,
    chunks_within,
    in_chunks,
    is_lazy,
    label_inputs,
)
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.populations import population_keys
from xfdens._panel.roles import MORTALITY

from .assumptions import Assumptions, as_assumption, has_ages
from .history import History, mothers_within
from .kernels import migration as migration_kernels
from .kernels import projection as kernels
from .parts import MOTHER_AGE

_TITLES = {
    "population": "population on 1 January",
    "births": "births",
    "deaths": "deaths",
    "migration": "net migration",
}
# A chunk's task holds its inputs and four results, and a reduction copies one of them.
_RESULT_BYTES = CHUNK_BYTES / 3


def project(
    history: xr.Dataset,
    /,
    h: int = 10,
    *,
    draws: int | None = None,
    seed: int = 0,
    mortality: xr.DataArray | None = None,
    fertility: xr.DataArray | float | None = None,
    migration: xr.DataArray | float | None = None,
) -> xr.Dataset:
    """How many people of each sex and age there will be, by the cohort-component method.

    Each year a cohort survives by the life table's `L[x + 1] / L[x]`. Births are the fertility
    rates times the mean number of women in the year, split by the recent ratio of the sexes. Half
    of a year's migrants are exposed to its rates. Mortality and fertility are the default
    forecasts of the history's rates, and migration is its mean over the last ten years.

    Parameters
    ----------
    history
        A Dataset of `population` on 1 January by `year`, `sex`, `age` and any dims of areas;
        `deaths` with the same dims, and perhaps by `cause`; and `births` by `mother_age` and
        perhaps the child's `sex`. The last year needs only `population`. The last age is open, and
        age groups are split.
    h
        How many years ahead, up to 1,000.
    draws
        How many paths. Each joins one path of mortality, one of fertility and one of migration,
        and has chance in its births and deaths. If you give paths below, it is their number.
    seed
        The same seed gives the same paths, for any chunks and any order of the areas.
    mortality
        Your own life tables, such as a forecast after `scale_rates`, or paths.
    fertility
        Your own births per woman by `age`. Without that dim it is total fertility, such as 1.6,
        and takes the age pattern of our forecast.
    migration
        Your own net migrants a year, by their age at its end. A total is shared out among the
        areas and sexes by their populations, and among the ages as is usual. 0 closes the borders.
        No more people leave than there are.

    Each of the last three is selected by label, and holds for every year if it has no `year` dim.
    Any other dim, such as a scenario, passes to the result.

    Returns
    -------
    xarray.Dataset
        `population` by single ages, from the history's last year to `h` years on; and the
        `births`, `deaths` and `migration` of each year, NaN in the last. With `draws` they run
        along `draw` and are lazy: sum over ages or areas first, and then take quantiles.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography, chapter 6.

    Examples
    --------
    >>> history = xfdens.datasets.simulated_population(states=2, years=15)
    >>> history.fdens.project(h=5).population.sum(["state", "sex", "age"]).year.values
    array([2020, 2021, 2022, 2023, 2024, 2025])
    """
    h, seed = option.horizon(h), option.whole("seed", seed, minimum=0)
    given = {"mortality": mortality, "fertility": fertility, "migration": migration}
    own = {name: as_assumption(one, name) for name, one in given.items() if one is not None}
    if draws is None:
        draws = next((one.sizes["draw"] for one in own.values() if "draw" in one.dims), None)
    draws = None if draws is None else option.draws(draws)
    needs_past = len(own) < len(given) or not has_ages(own["fertility"])
    past = History.of(history, "project", needs_past=needs_past)
    if "draw" in past.areas:
        raise FdensError("The history has paths. Select one, as in .isel(draw=0).")
    cells = (draws or 1) * (h + 1) * 2 * past.single.sizes["age"]
    remedy = "One area's paths would not fit in memory. Project fewer at a time, with other seeds."
    option.limit("draws times years times ages and sexes", 4 * cells, option.MOST_CELLS, remedy)

    assumed = Assumptions(past, h, draws, seed)
    tables, rates = assumed.mortality(own.get("mortality")), assumed.fertility(own.get("fertility"))
    parts = tables, rates, assumed.migration(own.get("migration"))
    results = _projected(assumed, *parts, carries_migration=migration is None, cells=cells)
    recipe: dict[str, Any] = {"result": "project", "origin": assumed.years[0]}
    recipe |= {"first_year": past.people["year"].item(0), "seed": seed if draws else None}
    recipe |= {name: one.item() if _is_plain(one) else "given" for name, one in own.items()}
    return xr.Dataset(
        {name: past.finished(one, name, _TITLES[name], **recipe) for name, one in results.items()}
    )


def _is_plain(array: xr.DataArray) -> bool:
    return not array.ndim and not is_lazy(array)


def _projected(
    assumed: Assumptions,
    tables: xr.DataArray,
    rates: xr.DataArray,
    migrants: xr.DataArray,
    *,
    carries_migration: bool,
    cells: int,
) -> dict[str, xr.DataArray]:
    past, h, draws = assumed.history, assumed.h, assumed.draws
    people = past.single.isel(year=slice(-migration_kernels.REMEMBERED - 1, None))
    # An area meets the same chance in a panel and on its own.
    areas = people.isel(year=0, sex=0, age=0, drop=True)
    paths = ("draw", "year")
    parts: list[Input] = [(people, ("year", "sex", "age"))]
    parts += [(_of_sex(tables, sex), (*paths, "age")) for sex in (0, 1)]
    parts += [(_of_sex(open_ex_input(tables)[0], sex), paths) for sex in (0, 1)]
    parts += [(rates, (*paths, "age")), (migrants, (*paths, "sex", "age"))]
    parts += [(past.girls, ()), (population_keys(areas, MORTALITY), ())]
    inputs = [_bare(array, core, position) for position, (array, core) in enumerate(parts)]
    scenarios = _scenarios(past, tables, rates, migrants)

    swings = np.zeros((1, 1, 1))
    if draws and carries_migration:
        years = migrants.sizes["year"]
        swings = migration_kernels.swing_weights(years, h=h, draws=draws, seed=assumed.seed)
    inputs.append((xr.DataArray(swings), ("dim_0", "dim_1", "dim_2")))
    inputs += label_inputs(areas, ())
    if lazily := draws or any(is_lazy(array) for array, _ in inputs):
        chunks = _chunks(areas, tables, cells) | dict.fromkeys(scenarios, 1)
        inputs = [(in_chunks(array, chunks), core) for array, core in inputs]

    table_ages, mother_ages = (one["age"].to_numpy().astype(np.float64) for one in (tables, rates))
    plan = kernels.Plan(h, draws, assumed.seed, table_ages, mother_ages, carries_migration)
    mothers = np.arange(*mothers_within(mother_ages, past.ages)[[0, -1]])
    labels = {"year": assumed.years[0] + np.arange(h + 1), "sex": people["sex"].to_numpy()}
    labels |= {"age": people["age"].to_numpy(), MOTHER_AGE: mothers, "draw": np.arange(draws or 1)}
    sizes, results = {dim: own.size for dim, own in labels.items()}, {}
    # Lazy population is often wanted alone, and then no time or memory goes on the rest.
    for kept in (kernels.RESULTS[:1], kernels.RESULTS[1:]) if lazily else [kernels.RESULTS]:
        dims = [["year", "sex", MOTHER_AGE if name == "births" else "age", "draw"] for name in kept]
        found = apply_many(kernels.project, inputs, dims, sizes=sizes, plan=plan, kept=kept)
        for name, result in zip(kept, found, strict=True):
            own = {dim: one for dim, one in (labels | scenarios).items() if dim in result.dims}
            result = result.assign_coords(areas.coords).assign_coords(own)
            result = result.assign_coords(horizon=("year", np.arange(h + 1)))
            results[name] = result if draws else result.squeeze("draw", drop=True)
    return results


def _of_sex(array: xr.DataArray, position: int) -> xr.DataArray:
    return xr.DataArray(array.variable.isel(sex=position, missing_dims="ignore"))


def _bare(array: xr.DataArray, core: Sequence[str], position: int) -> Input:
    """Without labels, and with core dims of its own, of length one where it had none."""
    names = {dim: f"_{dim}_{position}" for dim in core}
    values = xr.DataArray(array.variable).expand_dims([d for d in core if d not in array.dims])
    return values.rename(names), list(names.values())


def _scenarios(history: History, *assumed: xr.DataArray) -> dict[str, Any]:
    """The labels of the dims that the user's arrays add."""
    found: dict[str, Any] = {}
    for array in assumed:
        for dim in set(map(str, array.dims)) - {*history.areas, "draw", "year", "sex", "age"}:
            labels = array[dim].to_numpy()
            if not np.array_equal(found.setdefault(dim, labels), labels):
                raise FdensError(
                    f"The '{dim}' labels differ between mortality, fertility and migration: "
                    f"{listing(found[dim])} and {listing(labels)}. Select them alike."
                )
    return found


def _chunks(areas: xr.DataArray, tables: xr.DataArray, cells: int) -> dict[str, Any]:
    """As many areas as fit in a chunk. Paths of mortality, the largest input, keep their own."""
    sizes = {str(dim): areas.sizes[dim] for dim in reversed(areas.dims)}
    chunks = chunks_within(int(_RESULT_BYTES // (8 * cells)), sizes)
    given = {str(dim): own for dim, own in tables.variable.chunksizes.items() if dim in chunks}
    return chunks | {dim: own for dim, own in given.items() if max(own) <= 2 * chunks[dim]}
