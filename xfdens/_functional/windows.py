"""The paper's steps on many training windows of one panel, in two stages.

The first finds each window's ANOVA terms, which need every population. The second takes a chunk of
populations from densities to forecasts in one task. It transforms them again, since that is cheaper
than keeping every window's residuals. Both repeat the arithmetic of the single steps to the bit.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._functional import projection
from xfdens._functional.anova import (
    MAX_SWEEPS,
    Method,
    effect_names,
    warn_of_unfinished_polish,
)
from xfdens._functional.clr import grid_widths
from xfdens._functional.fpca import Center, Components, checked_rule
from xfdens._functional.kernels import components, means
from xfdens._functional.kernels.polish import Positions
from xfdens._functional.kernels.transforms import Transform, windows_of
from xfdens._functional.polish import polish_steps
from xfdens._panel import blocks
from xfdens._panel.blocks import Input, apply, apply_many, is_lazy, rechunk
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import label_order
from xfdens._panel.record import roles_of
from xfdens._panel.roles import WINDOW
from xfdens._panel.threads import in_threads

_SWEEP = "_sweep"
# The tasks among which the polishes of a small panel's windows are divided.
_POLISH_TASKS = 8


class Fits(NamedTuple):
    """The ANOVA of every window, along `WINDOW`, without its residuals."""

    # The grand curve, and each factor's effects.
    terms: Sequence[xr.DataArray]
    # What each sweep of a median polish took from each factor's levels; none for means.
    medians: Sequence[xr.DataArray] = ()


def can_fit_together(panel: xr.DataArray, method: Method) -> bool:
    """Whether `fit_windows` serves. Its polish gives one task the panel, which must be small."""
    return method == "mean" or not is_lazy(panel) or panel.nbytes <= blocks.CHUNK_BYTES / 2


def fit_windows(
    panel: xr.DataArray, slices: Sequence[slice], transform: Transform, method: Method
) -> Fits:
    """The ANOVA of each window of checked densities."""
    fit = _fit_means if method == "mean" else _fit_medians
    orders = [label_order(panel, dim) for dim in roles_of(panel).populations(panel)]
    return fit(panel, slices, orders, transform=transform, widths=grid_widths(panel))


def forecast_windows(
    panel: xr.DataArray,
    slices: Sequence[slice],
    fits: Fits,
    h: int,
    *,
    transform: Transform,
    center: Center,
    components: Components,
    engine: str,
) -> xr.DataArray:
    """The densities of the `h` steps after each window, along `WINDOW`."""
    roles = roles_of(panel)
    shortest = min(slices, key=lambda years: years.stop - years.start)
    factors, names = roles.populations(panel), effect_names(roles.populations(panel))
    # The kernel finds the sexes as the last of the populations' axes, all in one chunk.
    ordered = panel.transpose(*factors, ...)
    if is_lazy(panel) and roles.joint in factors:
        ordered = rechunk(ordered, {roles.joint: -1})
    inputs: list[Input] = [(ordered, roles.history)]
    inputs += [(term, [WINDOW, roles.support]) for term in fits.terms]
    inputs += [(medians, [WINDOW, _SWEEP, roles.support]) for medians in fits.medians]
    return apply(
        _forecast_windows,
        inputs,
        [WINDOW, *roles.history],
        sizes={roles.time: h},
        slices=slices,
        added=[0, *(1 + names.index(name) for name in sorted(names))],
        has_joint=roles.joint in factors,
        transform=transform,
        widths=grid_widths(panel),
        center=center,
        h=h,
        rule=checked_rule(components, panel.isel({roles.time: shortest})),
        engine=engine,
    )


def _fit_means(
    panel: xr.DataArray, slices: Sequence[slice], orders: list[Positions], **options: Any
) -> Fits:
    roles, sizes = roles_of(panel), {WINDOW: len(slices)}
    factors, curve, inputs = roles.populations(panel), [roles.support], [(panel, roles.history)]
    each = apply(_window_means, inputs, [WINDOW, *curve], sizes=sizes, slices=slices, **options)
    if is_lazy(each):
        each = rechunk(each, {WINDOW: math.ceil(len(slices) * blocks.CHUNK_BYTES / each.nbytes)})
    outputs = [curve, *([dim, *curve] for dim in factors)]
    return Fits(apply_many(_window_effects, [(each, factors + curve)], outputs, orders=orders))


def _fit_medians(
    panel: xr.DataArray, slices: Sequence[slice], orders: list[Positions], **options: Any
) -> Fits:
    roles = roles_of(panel)
    factors, curve = roles.populations(panel), [roles.support]
    bounds = xr.DataArray([[years.start, years.stop] for years in slices], dims=[WINDOW, "_end"])
    if is_lazy(panel):
        bounds = bounds.chunk({WINDOW: math.ceil(len(slices) / _POLISH_TASKS)})
    outputs = [[], curve, *([dim, *curve] for dim in factors)]
    outputs += [[dim, _SWEEP, *curve] for dim in factors] or [[_SWEEP, *curve]]
    converged, *parts = apply_many(
        _polish_windows,
        [(panel, [*factors, *roles.history]), (bounds, ["_end"])],
        outputs,
        sizes={_SWEEP: MAX_SWEEPS},
        dtypes=[bool, *[float] * (len(outputs) - 1)],
        orders=orders,
        **options,
    )
    warn_of_unfinished_polish(converged, MAX_SWEEPS)
    return Fits(parts[: 1 + len(factors)], parts[1 + len(factors) :])


def _each(step: Callable[[Any], Any], items: Sequence[Any], history: Floats) -> list[Any]:
    """A window in progress holds copies of the history, so large ones take turns."""
    return list((in_threads if history.nbytes <= blocks.CHUNK_BYTES else map)(step, items))


def _window_means(
    history: Floats, *, slices: Sequence[slice], transform: Transform, widths: Floats | None
) -> Floats:
    window = windows_of(history, transform, widths)
    each = _each(lambda years: means.mean_over_years(window(years)), slices, history)
    return np.stack(each, axis=-2)


def _window_effects(each: Floats, *, orders: Sequence[Positions]) -> tuple[Floats, ...] | Floats:
    if not orders:
        return each
    by_window = [means.mean_effects(window, orders=orders) for window in each]
    return tuple(map(np.stack, zip(*by_window, strict=True)))


def _polish_windows(
    history: Floats,
    bounds: NDArray[np.intp],
    *,
    orders: Sequence[Positions],
    transform: Transform,
    widths: Floats | None,
) -> tuple[NDArray[Any], ...]:
    window = windows_of(history, transform, widths)

    def polished(years: slice) -> list[Any]:
        by_age = np.moveaxis(window(years), -1, 0)
        terms, medians, converged = polish_steps(by_age, orders, widths, MAX_SWEEPS)
        return [converged, *terms, *medians]

    by_window = _each(polished, [slice(*ends) for ends in bounds], history)
    return tuple(map(np.stack, zip(*by_window, strict=True)))


def _forecast_windows(
    history: Floats,
    *fits: Floats,
    slices: Sequence[slice],
    added: Sequence[int],
    has_joint: bool,
    transform: Transform,
    widths: Floats | None,
    center: str,
    **options: Any,
) -> Floats:
    """`fits` holds the terms, which go back in the order `added`, and then any medians."""
    window = windows_of(history, transform, widths)

    def forecast(position: int) -> Floats:
        terms = [term[..., position, :] for term in fits[: len(added)]]
        medians = [factor[..., position, :, :] for factor in fits[len(added) :]]
        residual = _residual(window(slices[position]), terms, medians)
        residual = residual if has_joint else residual[..., None, :, :]
        centred, centre, eigenvalue, _, *matrices = components.spectra(
            residual, center=center, widths=widths
        )
        curves = projection.forecast(centred, centre, eigenvalue, *matrices, **options)
        curves = curves if has_joint else curves[..., 0, :, :]
        return transform.inverse(means.plus(curves, *(terms[i] for i in added)), widths)

    return np.stack(_each(forecast, range(len(slices)), history), axis=-3)


def _residual(curves: Floats, terms: Sequence[Floats], medians: Sequence[Floats]) -> Floats:
    """The curves less the terms, or less the polish's medians in the order that it took them."""
    if not medians:
        return means.less(curves, *terms)
    for sweep in range(MAX_SWEEPS):
        for factor in medians:
            if factor[..., sweep, :].any():
                curves -= factor[..., [sweep], :]
    return curves
