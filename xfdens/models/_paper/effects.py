"""The terms of the ANOVA, which need every population, for one training window or for many."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel import blocks
from xfdens._panel.blocks import apply, apply_many, is_lazy, rechunk
from xfdens._panel.errors import warn
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.populations import label_order
from xfdens._panel.record import roles_of
from xfdens._panel.roles import WINDOW
from xfdens._panel.runner import in_threads
from xfdens._panel.values import grid_widths
from xfdens.models._kernels.transforms import Transform, windows_of
from xfdens.models._paper.clr import take_transform
from xfdens.models._paper.kernels import means
from xfdens.models._paper.polish import median_polish, polish_steps

Method: TypeAlias = Literal["mean", "median"]
# The grand curve and then each factor's effects, by their names in an ANOVA.
Terms: TypeAlias = dict[str, xr.DataArray]

MAX_SWEEPS = 10
SWEEP = "_sweep"
# The tasks among which the polishes of a small panel's windows are divided.
_POLISH_TASKS = 8


class Fits(NamedTuple):
    """The ANOVA of some windows of a panel, with its terms along `WINDOW`.

    Making a window's residuals again costs less than keeping them. They are the `transform` of its
    curves, less the `medians` that each sweep of a polish took, or without those less the terms.
    """

    curves: xr.DataArray
    slices: Sequence[slice]
    terms: Terms
    transform: Transform | None = None
    medians: Sequence[xr.DataArray] = ()
    are_residuals: bool = False

    @classmethod
    def of(cls, anova: Mapping[Any, xr.DataArray], slices: Sequence[slice]) -> "Fits":
        """Windows of the residuals of an ANOVA that is already made."""
        terms = {name: anova[name].expand_dims({WINDOW: len(slices)}) for name in terms_in(anova)}
        return cls(anova["residual"], slices, terms, are_residuals=True)


def term_names(factors: Sequence[str]) -> list[str]:
    return ["grand", *(f"{dim}_effect" for dim in factors)]


def terms_in(anova: Iterable[Any]) -> list[str]:
    """The names of the terms among those of an ANOVA's variables."""
    return ["grand", *(name for name in map(str, anova) if name.endswith("_effect"))]


def in_adding_order(names: Iterable[str]) -> list[str]:
    """Terms go back in one order, so that the order of a Dataset's variables changes no bit."""
    return sorted(names, key=lambda name: (name != "grand", name))


def fit_windows(
    panel: xr.DataArray, slices: Sequence[slice], transform: Transform | None, method: Method
) -> list[Fits]:
    """The ANOVA of each window of checked densities, or of curves that need no `transform`."""
    if method == "mean":
        return [Fits(panel, slices, mean_terms(panel, slices, transform), transform)]
    time = roles_of(panel).time
    # The most years that one task may hold of every population.
    most = blocks.CHUNK_BYTES / 2 / panel.nbytes * panel.sizes[time]
    if not is_lazy(panel) or panel.sizes[time] <= most:
        return [_polished_by_window(panel, slices, transform)]
    fits = []
    for run in _runs(slices, most):
        years = _cover(run)
        part = panel.isel({time: years})
        own = [slice(one.start - years.start, one.stop - years.start) for one in run]
        if part.sizes[time] <= most:
            fits.append(_polished_by_window(part, own, transform))
        else:
            fits.append(
                Fits.of(polished(take_transform(part, transform) if transform else part), own)
            )
    return fits


def mean_terms(panel: xr.DataArray, slices: Sequence[slice], transform: Transform | None) -> Terms:
    """The terms by means, along `WINDOW`."""
    roles = roles_of(panel)
    factors, curve = roles.populations(panel), [roles.support]
    each = apply(
        _window_means,
        [(panel, roles.history)],
        [WINDOW, *curve],
        sizes={WINDOW: len(slices)},
        batched=True,
        slices=slices,
        transform=transform,
        widths=grid_widths(panel),
    )
    if is_lazy(each):
        each = rechunk(each, {WINDOW: math.ceil(len(slices) * blocks.CHUNK_BYTES / each.nbytes)})
    inputs, outputs = [(each, factors + curve)], [curve, *([dim, *curve] for dim in factors)]
    terms = apply_many(_window_effects, inputs, outputs, orders=_orders(panel))
    return dict(zip(term_names(factors), terms, strict=True))


def polished(curves: xr.DataArray, max_sweeps: int = MAX_SWEEPS) -> dict[str, xr.DataArray]:
    """The terms by medians, the `residual` and `converged`. Lazy work is divided by age."""
    roles = roles_of(curves)
    factors = roles.populations(curves)
    by_age = curves.transpose(roles.support, *factors, roles.time)
    residual, terms, converged = median_polish(
        by_age.data, _orders(curves), grid_widths(curves), max_sweeps
    )
    _warn_of_unfinished_polish(xr.DataArray(converged), max_sweeps)
    dims = [[roles.support], *([dim, roles.support] for dim in factors)]
    return {
        name: xr.DataArray(term, {dim: curves[dim] for dim in own if dim in curves.coords}, own)
        for name, term, own in zip(term_names(factors), terms, dims, strict=True)
    } | {"residual": by_age.copy(deep=False, data=residual), "converged": xr.DataArray(converged)}


def _runs(slices: Sequence[slice], most: float) -> list[list[slice]]:
    """Neighbouring windows that cover at most so many years together. A longer one is alone."""
    runs = [[slices[0]]]
    for years in slices[1:]:
        cover = _cover([*runs[-1], years])
        if cover.stop - cover.start > most:
            runs.append([])
        runs[-1].append(years)
    return runs


def _cover(slices: Sequence[slice]) -> slice:
    return slice(min(one.start for one in slices), max(one.stop for one in slices))


def _polished_by_window(
    panel: xr.DataArray, slices: Sequence[slice], transform: Transform | None
) -> Fits:
    """Work is divided by window, so a task gets the whole panel, which must be small."""
    roles = roles_of(panel)
    factors, curve = roles.populations(panel), [roles.support]
    bounds = xr.DataArray([[years.start, years.stop] for years in slices], dims=[WINDOW, "_end"])
    if is_lazy(panel):
        bounds = bounds.chunk({WINDOW: math.ceil(len(slices) / _POLISH_TASKS)})
    outputs = [[], curve, *([dim, *curve] for dim in factors)]
    outputs += [[dim, SWEEP, *curve] for dim in factors] or [[SWEEP, *curve]]
    converged, *parts = apply_many(
        _polish_windows,
        [(panel, [*factors, *roles.history]), (bounds, ["_end"])],
        outputs,
        sizes={SWEEP: MAX_SWEEPS},
        dtypes=[bool, *[float] * (len(outputs) - 1)],
        orders=_orders(panel),
        transform=transform,
        widths=grid_widths(panel),
    )
    _warn_of_unfinished_polish(converged, MAX_SWEEPS)
    terms = dict(zip(term_names(factors), parts, strict=False))
    return Fits(panel, slices, terms, transform, parts[len(terms) :])


def _orders(panel: xr.DataArray) -> list[Positions]:
    return [label_order(panel, dim) for dim in roles_of(panel).populations(panel)]


def _warn_of_unfinished_polish(converged: xr.DataArray, max_sweeps: int) -> None:
    if not is_lazy(converged) and not converged.all():
        warn(
            f"Median polish was still changing after {max_sweeps} sweeps. Its effects are usable; "
            "for more sweeps, call .fdens.anova(method='median', max_sweeps=...)."
        )


def _window_means(
    history: Floats, *, slices: Sequence[slice], transform: Transform | None, widths: Floats | None
) -> Floats:
    window = windows_of(history, transform, widths)
    return np.stack([means.mean_over_years(window(years)) for years in slices], axis=-2)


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
    transform: Transform | None,
    widths: Floats | None,
) -> tuple[NDArray[Any], ...]:
    window = windows_of(history, transform, widths)

    def polish(ends: NDArray[np.intp]) -> list[Any]:
        by_age = np.moveaxis(window(slice(*ends)), -1, 0)
        terms, medians, converged = polish_steps(by_age, orders, widths, MAX_SWEEPS)
        return [converged, *terms, *medians]

    # A polish in progress holds copies of the history, so large ones take turns.
    spread: Any = in_threads if history.nbytes <= blocks.CHUNK_BYTES else map
    return tuple(map(np.stack, zip(*spread(polish, bounds), strict=True)))
