"""Build a panel of life tables, or of counts, from the chosen curves."""

from dataclasses import replace
from functools import reduce

import numpy as np
import xarray as xr

from xfdens._io.assembly import soundness
from xfdens._io.assembly.arrays import Arrays, Panel, counts_of, life_tables
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.lineup import Lineup, common_ages, lined_up
from xfdens._io.labels import Ints
from xfdens._io.request import Request
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._lifetable.regroup import regroup
from xfdens._panel.cause_labels import is_total
from xfdens._panel.errors import FdensError, naming
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import CAUSE, OPEN_EX
from xfdens._panel.values import stamp_densities


def assemble(chosen: list[Curves], request: Request) -> Panel:
    is_counts = request.wants != "tables" and all(c.measure == "deaths" for c in chosen)
    join, by_cause = request.joining(is_counts), CAUSE in chosen[0].labels
    # Hidden rows also make years differ, and are the cause to name.
    for curves in chosen if join == "exact" and not is_counts else ():
        soundness.refuse_suppressed(curves)
    # Not every population has deaths of every cause.
    asked = replace(request, join="outer") if by_cause and join == "exact" else request
    lineup = lined_up(chosen, asked, is_counts or by_cause)
    ages = common_ages(lineup.chosen, join, request)
    if is_counts or by_cause:
        arrays = _arrays(lineup, [curves.folded(ages) for curves in lineup.chosen], request)
        is_open = all(curves.is_open.all() for curves in lineup.chosen)
        try:
            with naming(chosen[0].source.origin):
                if is_counts:
                    return counts_of(arrays, request, is_open)
                panel = life_tables(arrays, request, is_open)
        except FdensError as error:
            for curves in lineup.chosen if " exposure " in str(error) else ():
                soundness.require_exposures(curves)
            raise
        return _with_horizons(panel, lineup)
    built = [_life_tables(curves, lineup, ages, request) for curves in lineup.chosen]
    deaths, open_ex = (
        lineup.labelled(reduce(np.fmax, own), ages) for own in zip(*built, strict=True)
    )
    panel = _with_horizons(_with_open_age(deaths, lineup, lineup.chosen), lineup)
    panel = with_open_ex(panel, open_ex if open_ex.notnull().any() else None)
    is_ragged = request.join == "outer" and panel[..., 0].isnull().any()
    return stamp_densities(panel, missing="unobserved" if is_ragged else None)


def _with_horizons(panel: xr.DataArray, lineup: Lineup) -> xr.DataArray:
    if all(np.isnan(curves.horizons).all() for curves in lineup.chosen):
        return panel
    steps = lineup.array(lineup.chosen, "horizons").to_numpy().reshape(lineup.shape[0], -1)
    steps = np.fmax.reduce(steps, axis=1)
    steps = steps if (steps % 1 != 0).any() else steps.astype(int)
    return panel.assign_coords(horizon=("year", steps))


def _life_tables(
    curves: Curves, lineup: Lineup, ages: Ints, request: Request
) -> tuple[Floats, Floats]:
    """Life-table deaths at these ages and `open_ex`, which are NaN but for these curves.

    Faults are named here, by their lines.
    """
    measure, is_open = curves.measure or "", bool(curves.is_open.all())
    if curves.exposure is not None:
        # Where nobody died the rate is zero, although the row that held the exposure is absent.
        is_quiet = (curves.lines < 0) & (curves.values == 0)
        curves = replace(curves, exposure=np.where(is_quiet, 1e-9, curves.exposure))
    soundness.refuse_stump(curves)
    soundness.refuse_suppressed(curves)
    if measure == "dx":
        curves = soundness.rescaled(soundness.with_blank_deaths_filled(curves, request), request)
    arrays, is_ours = _arrays(lineup, [curves], request), not np.isnan(curves.horizons).all()
    try:
        with naming(curves.where()):
            tables = life_tables(arrays, request, is_open, is_ours)
    except FdensError:
        soundness.refuse_flaws(curves)
        raise
    if np.count_nonzero(tables.to_numpy()[..., 0] >= 0) < len(curves):
        soundness.refuse_flaws(curves)
    if measure == "lx":
        soundness.refuse_person_years(curves)
    is_closed = measure not in ("qx", "dx") and not is_open and OPEN_EX not in tables.coords
    if is_closed and (tables[..., -1] > 0).any():
        request.notes.closed_at.add(int(curves.ages[-1]))
    if curves.ages.size > ages.size:
        tables = regroup(stamp_densities(tables, missing="unobserved"), ages[0], open_age=ages[-1])
    deaths, starts = tables.to_numpy(), np.searchsorted(tables["age"], ages)
    deaths = np.add.reduceat(deaths, starts, -1) if deaths.shape[-1] > ages.size else deaths
    told = tables[OPEN_EX].transpose(*lineup.labels) if OPEN_EX in tables.coords else np.nan
    return deaths, np.where(np.isnan(deaths[..., 0]), np.nan, told)


def _with_open_age(array: xr.DataArray, lineup: Lineup, parts: list[Curves]) -> xr.DataArray:
    """With the age at which the last group ends, where its label shows that it is closed."""
    open_age = min(source.clues.open_age or 0 for source in lineup.sources)
    if open_age > array["age"].item(-1) and not any(curves.is_open.any() for curves in parts):
        array["age"].attrs["open_age"] = open_age
    return array


def _arrays(lineup: Lineup, parts: list[Curves], request: Request) -> Arrays:
    """Curves of one measure and set of ages, and what goes with them, along the panel's dims."""
    measure, absent = parts[0].measure or "", {s.clues.absent for s in lineup.sources}
    if any(curves.measure != measure for curves in parts):
        raise FdensError(f"{parts[0].where()}: the causes mix measures. Pick one with measure=.")
    arrays = {measure: _with_open_age(lineup.array(parts, "values"), lineup, parts)}
    if not all(np.isnan(curves.open_ex).all() for curves in parts):
        arrays[OPEN_EX] = lineup.array(parts, OPEN_EX)
    if measure != "deaths":
        return arrays
    arrays["exposure"] = lineup.array(parts, "exposure")
    # Where a publisher hides rows, a year with none at all had too few deaths at every age.
    if (is_hidden := lineup.array(parts, "suppressed", absent == {"suppressed"})).any():
        arrays["suppressed"] = is_hidden.assign_attrs(below=max(s.below for s in lineup.sources))
    if CAUSE in lineup.labels and len(lineup.sources) == 1 and absent != {"suppressed"}:
        is_named = ~np.array(list(map(is_total, lineup.labels[CAUSE])))
        is_given = lineup.presence()
        is_none = ~is_given & is_named & (is_given & is_named).any(axis=-1, keepdims=True)
        arrays["deaths"].values[is_none] = 0
        if is_none.any():
            request.remark("A cause with no row in a population's year has no deaths there.")
    return arrays
