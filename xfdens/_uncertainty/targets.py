"""The curves that score a window's trial forecasts: those observed, or those behind its counts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.training import Span, Training
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.labels import retimed
from xfdens._panel.roles import OPEN_EX, WINDOW
from xfdens._smoothing.smoother import Smoother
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


def targets_of(training: Training, steps: Mapping[Span, NDArray[np.intp]]) -> Targets:
    """The curves at each span's steps, from the data of that span alone."""
    longest = max(own.size for own in steps.values())
    padded = np.array([np.pad(own, (0, longest - own.size), "edge") for own in steps.values()])
    if not training.counts:
        rows = xr.Variable((WINDOW, TARGET), np.searchsorted(training.present, padded))
        return Targets(_taken(training.tables, training.roles.time, rows))
    each = [_from_counts(training, span, own) for span, own in zip(steps, padded, strict=True)]
    curves, plausible, size = (
        xr.concat(own, WINDOW, join="exact") for own in zip(*each, strict=True)
    )
    return Targets(curves, (plausible, size))


def bare(curves: xr.DataArray) -> xr.DataArray:
    """The curves without `open_ex`, which no error is measured in."""
    return curves.drop_vars(OPEN_EX, errors="ignore")


def _taken(curves: xr.DataArray, time: str, rows: xr.Variable) -> xr.DataArray:
    """The curves at these positions in time, in one task for each chunk."""
    sizes = {str(dim): size for dim, size in rows.sizes.items()}
    untimed = retimed(curves.variable, curves, time)
    return apply(np.take, [(untimed, [time])], list(sizes), sizes=sizes, indices=rows.data, axis=-1)


def _from_counts(
    training: Training, span: Span, steps: NDArray[np.intp]
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    window = training.window(span).require_counts("of the trials")
    smoother, (time, age) = Smoother(window), training.roles.history
    rows = xr.Variable(TARGET, steps - training.seen(span)[0])
    arrays = smoother.tables(), window["deaths"], window["exposure"]
    inputs = [(_taken(array, time, rows), (TARGET, age)) for array in arrays]
    ages = window[age].to_numpy().astype(np.float64)
    curves, size = apply_many(counts.targets, inputs, [(TARGET, age), [age]], ages=ages)
    # The seed is fixed, since these only measure a spread.
    plausible = smoother.draws(_PLAUSIBLE_TABLES, 0, years=slice(-1, None))
    plausible = bare(plausible).isel({time: 0}, drop=True).drop_vars("draw")
    return curves, plausible.rename(draw=PLAUSIBLE), size
