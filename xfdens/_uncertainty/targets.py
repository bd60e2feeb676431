"""The curves that score a window's trial forecasts: those observed, or those behind its counts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import apply, apply_many, is_lazy, rechunk
from xfdens._panel.kernels import end_to_end
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import WINDOW, Roles
from xfdens._smoothing.places import Places
from xfdens._uncertainty.kernels import counts

# Private names, since any other dim of the panel may label populations.
TARGET, PLAUSIBLE = "_target", "_plausible"

# This many plausible tables tell the error of today's level to a tenth.
_PLAUSIBLE_TABLES = 50


class Targets(NamedTuple):
    """Along `WINDOW`. A window with fewer targets than another repeats its last."""

    curves: xr.DataArray
    # Plausible tables of the last year, and by age the size of a death.
    from_counts: tuple[xr.DataArray, xr.DataArray] | None = None


def targets_of(
    training: Training, steps: Mapping[Span, NDArray[np.intp]], places: Places
) -> Targets:
    """The curves at each span's steps, from the data of that span alone."""
    longest = max(own.size for own in steps.values())
    padded = np.array([np.pad(own, (0, longest - own.size), "edge") for own in steps.values()])
    if not training.counts:
        rows = xr.Variable((WINDOW, TARGET), np.searchsorted(training.present, padded))
        return Targets(_taken(training.tables, training.roles, rows))
    return _from_counts(training, list(steps), padded, places)


def _taken(curves: xr.DataArray, roles: Roles, rows: xr.Variable) -> xr.DataArray:
    """The curves at these positions in time, in one task for each chunk."""
    sizes = {str(dim): size for dim, size in rows.sizes.items()}
    inputs = [(retimed(curves.variable, curves, roles.time), roles.history)]
    options: dict[str, Any] = {"sizes": sizes, "batched": True, "indices": rows.data, "axis": -2}
    return apply(np.take, inputs, [*sizes, roles.support], **options)


def _from_counts(
    training: Training, spans: list[Span], steps: NDArray[np.intp], places: Places
) -> Targets:
    windows, (time, age) = training.windows(spans), training.roles.history
    within = steps - np.array([training.seen(span)[:1] for span in spans])
    sources = [(windows.smoothed(places), tuple(end_to_end(windows.slices)))]
    sources += [(windows.data[name], windows.slices) for name in ("deaths", "exposure")]
    inputs = []
    for array, slices in sources:
        rows = xr.Variable((WINDOW, TARGET), within + np.array([[one.start] for one in slices]))
        inputs.append((_taken(array, training.roles, rows), (TARGET, age)))
    ages = windows.template[age].to_numpy().astype(np.float64)
    curves, size = apply_many(
        counts.targets, inputs, [(TARGET, age), [age]], batched=True, ages=ages
    )
    # The seed is fixed, since these only measure a spread.
    plausible = windows.smoother(places).draws(_PLAUSIBLE_TABLES, 0, last=1)
    plausible = without_open_ex(plausible).drop_vars([time, "draw"])
    plausible = plausible.rename({"draw": PLAUSIBLE, time: WINDOW})
    return Targets(
        curves, (rechunk(plausible, {WINDOW: -1}) if is_lazy(plausible) else plausible, size)
    )
