"""Build a panel of life tables, or of counts, from the chosen curves."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xfdens._io.assembly import soundness
from xfdens._io.assembly.arrays import counts_of, life_tables
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.lineup import Lineup, common_ages, lined_up
from xfdens._io.request import Request
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._lifetable.regroup import regroup
from xfdens._panel.cause_labels import is_total
from xfdens._panel.errors import FdensError, naming
from xfdens._panel.notes import Notes
from xfdens._panel.roles import CAUSE, OPEN_EX
from xfdens._panel.values import stamp_densities


def assemble(chosen: list[Curves], request: Request, notes: Notes) -> xr.DataArray | xr.Dataset:
    is_counts = request.wants != "tables" and all(c.measure == "deaths" for c in chosen)
    join, by_cause = request.joining(is_counts), CAUSE in chosen[0].labels
    # Hidden rows also make years differ, and are the cause to name.
    for curves in chosen if join == "exact" and not is_counts else ():
        soundness.refuse_suppressed(curves)
    # Not every population has deaths of every cause.
    asked = replace(request, join="outer") if by_cause and join == "exact" else request
    lineup = lined_up(chosen, asked, notes, is_counts or by_cause)
    ages = common_ages(lineup.chosen, join, notes)
    if is_counts or by_cause:
        arrays = _arrays(lineup, [curves.folded(ages) for curves in lineup.chosen], notes)
        is_open = all(curves.is_open.all() for curves in lineup.chosen)
        try:
            with naming(chosen[0].source.origin.rpartition(", ")[0]):
                if is_counts:
                    return counts_of(arrays, notes, is_open)
                panel = life_tables(arrays, notes, is_open, is_outer=join == "outer")
        except FdensError as error:
            for curves in lineup.chosen if " exposure " in str(error) else ():
                soundness.require_exposures(curves)
            raise
        return _with_horizons(panel, lineup)
    deaths, open_ex = np.full((*lineup.shape, ages.size), np.nan), np.full(lineup.shape, np.nan)
    for curves in lineup.chosen:
        places, tables = lineup.places(curves), _life_tables(curves, lineup, notes)
        if curves.ages.size > ages.size:
            tables = regroup(tables, ages[0].item(), open_age=ages[-1].item())
            sums = np.add.reduceat(tables.to_numpy(), np.searchsorted(tables["age"], ages), -1)
            tables = tables.sel(age=ages).copy(data=sums)
        deaths[places] = tables.to_numpy()[places]
        if OPEN_EX in tables.coords:
            open_ex[places] = tables[OPEN_EX].transpose(*lineup.labels).to_numpy()[places]
    panel = _with_horizons(lineup.array(deaths, ages), lineup)
    panel = panel if np.isnan(open_ex).all() else with_open_ex(panel, lineup.array(open_ex))
    is_ragged = request.join == "outer" and np.isnan(deaths[..., 0]).any()
    return stamp_densities(panel, missing="unobserved" if is_ragged else None)


def _with_horizons(panel: xr.DataArray, lineup: Lineup) -> xr.DataArray:
    steps = lineup.array_of(lineup.chosen, "horizons").to_numpy().reshape(lineup.shape[0], -1)
    if np.isnan(steps := np.fmax.reduce(steps, axis=1)).all():
        return panel
    return panel.assign_coords(
        horizon=("year", steps if np.isnan(steps).any() else steps.astype(int))
    )


def _life_tables(curves: Curves, lineup: Lineup, notes: Notes) -> xr.DataArray:
    """The curves as life-table deaths. Their faults are looked for here, where lines are known."""
    measure, is_open = curves.measure or "", bool(curves.is_open.all())
    if curves.exposure is not None:
        # Where nobody died the rate is zero, although the row that held the exposure is absent.
        is_quiet = (curves.lines < 0) & (curves.values == 0)
        curves = replace(curves, exposure=np.where(is_quiet, 1e-9, curves.exposure))
    if measure == "dx":
        curves = soundness.with_blank_deaths_filled(curves, notes)
    soundness.require_sound(curves)
    if measure == "dx":
        curves = replace(curves, values=soundness.rescaled(curves, notes))
    is_ours = not np.isnan(curves.horizons).all()
    try:
        with naming(curves.where()):
            tables = life_tables(_arrays(lineup, [curves], notes), notes, is_open, is_ours=is_ours)
    except FdensError:
        soundness.require_plausible(curves)
        raise
    is_closed = measure not in ("qx", "dx") and not is_open and OPEN_EX not in tables.coords
    if is_closed and (tables[..., -1] > 0).any():
        notes.closed_at.add(int(curves.ages[-1]))
    return stamp_densities(tables, missing="unobserved")


def _arrays(lineup: Lineup, parts: list[Curves], notes: Notes) -> dict[str, xr.DataArray]:
    """Curves of one measure and set of ages, and what goes with them, along the panel's dims."""
    measure, absent = parts[0].measure or "", {source.absent for source in lineup.sources}
    if any(curves.measure != measure for curves in parts):
        raise FdensError(f"{parts[0].where()}: the causes mix measures. Pick one with measure=.")
    arrays = {measure: lineup.array_of(parts, "values")}
    if not all(np.isnan(curves.open_ex).all() for curves in parts):
        arrays[OPEN_EX] = lineup.array_of(parts, OPEN_EX)
    if measure != "deaths":
        return arrays
    arrays["exposure"] = lineup.array_of(parts, "exposure")
    # Where a publisher hides rows, a year with none at all had too few deaths at every age.
    if (is_hidden := lineup.array_of(parts, "suppressed", absent == {"suppressed"})).any():
        arrays["suppressed"] = is_hidden.assign_attrs(below=max(s.below for s in lineup.sources))
    if CAUSE in lineup.labels and len(lineup.sources) == 1 and absent != {"suppressed"}:
        is_named = ~np.array(list(map(is_total, lineup.labels[CAUSE])))
        is_given = lineup.presence()
        is_none = ~is_given & is_named & (is_given & is_named).any(axis=-1, keepdims=True)
        arrays["deaths"].values[is_none] = 0
        if is_none.any():
            notes.remarks.append("A cause with no row in a population's year has no deaths there.")
    return arrays
