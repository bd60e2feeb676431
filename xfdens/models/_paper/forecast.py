"""From the ANOVA of some windows to their forecasts, in one task for each chunk of populations."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.batches import in_batches
from xfdens._panel.blocks import apply
from xfdens._panel.kernels import Floats
from xfdens._panel.record import roles_of
from xfdens._panel.roles import WINDOW
from xfdens._panel.runner import in_threads
from xfdens._panel.values import grid_widths
from xfdens.models._kernels.transforms import Transform, windows_of
from xfdens.models._paper.effects import SWEEP, Fits, in_adding_order
from xfdens.models._paper.fpca import Center, Components, checked_rule
from xfdens.models._paper.kernels import components, means, projection

# A window in progress holds copies of its curves. Fewer areas are shared among the cores by window.
_AREAS_AT_ONCE = 64


def forecast_windows(
    fits: Fits, h: int, *, inverse: Transform, center: Center, components: Components, engine: str
) -> xr.DataArray:
    """The densities of the `h` steps after each window, along `WINDOW`."""
    roles, names = roles_of(fits.curves), list(fits.terms)
    shortest = min(fits.slices, key=lambda years: years.stop - years.start)
    inputs = [(fits.curves, list(roles.history))]
    inputs += [(term, [WINDOW, roles.support]) for term in fits.terms.values()]
    inputs += [(medians, [WINDOW, SWEEP, roles.support]) for medians in fits.medians]
    joint = [[roles.joint] * (roles.joint in array.dims) for array, _ in inputs]
    whole = [(array, own + dims) for own, (array, dims) in zip(joint, inputs, strict=True)]
    return apply(
        _forecast_areas,
        whole,
        [WINDOW, *joint[0], *roles.history],
        sizes={roles.time: h},
        core_ndims=[len(dims) for _, dims in whole],
        lacking=[() if own else (-1 - len(d),) for own, (_, d) in zip(joint, inputs, strict=True)],
        slices=fits.slices,
        added=[names.index(name) for name in in_adding_order(names)],
        are_residuals=fits.are_residuals,
        transform=fits.transform,
        inverse=inverse,
        widths=grid_widths(fits.curves),
        center=center,
        h=h,
        rule=checked_rule(components, fits.curves.isel({roles.time: shortest})),
        engine=engine,
    )


def _forecast_areas(*arrays: Floats, core_ndims: Sequence[int], **options: Any) -> Floats:
    kernel = functools.partial(_forecast_windows, **options)
    return np.asarray(in_batches(kernel, core_ndims, _AREAS_AT_ONCE, *arrays))


def _forecast_windows(
    *arrays: Floats,
    lacking: Sequence[tuple[int, ...]],
    slices: Sequence[slice],
    added: Sequence[int],
    are_residuals: bool,
    transform: Transform | None,
    inverse: Transform,
    widths: Floats | None,
    center: str,
    **options: Any,
) -> Floats:
    """`arrays` holds the curves, the terms, which go back in the order `added`, and any medians.

    Each gets an axis for the sexes where it is `lacking` one.
    """
    history, *fits = map(np.expand_dims, arrays, lacking)
    window = windows_of(history, transform, widths)

    def forecast(position: int) -> Floats:
        terms = [term[..., position, :] for term in fits[: len(added)]]
        medians = [factor[..., position, :, :] for factor in fits[len(added) :]]
        curves = window(slices[position])
        centred, centre, eigenvalue, _, *matrices = components.spectra(
            curves if are_residuals else _residual(curves, terms, medians),
            center=center,
            widths=widths,
        )
        future = projection.forecast(centred, centre, eigenvalue, *matrices, **options)
        return inverse.inverse(means.plus(future, *(terms[i] for i in added)), widths)

    return np.stack(list(in_threads(forecast, range(len(slices)))), axis=-4).squeeze(lacking[0])


def _residual(curves: Floats, terms: Sequence[Floats], medians: Sequence[Floats]) -> Floats:
    """The curves less the terms, or less the polish's medians in the order that it took them."""
    if not medians:
        return means.less(curves, *terms)
    for sweep in range(medians[0].shape[-2]):
        for factor in medians:
            if factor[..., sweep, :].any():
                curves = curves - factor[..., [sweep], :]
    return curves
