"""The one way to be a model: say what it needs, and give its arithmetic on plain arrays."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import Input, label_inputs
from xfdens._panel.cause_labels import refuse_causes
from xfdens._panel.counts import checked_counts, is_counts, template_of
from xfdens._panel.errors import FdensError
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.record import roles_of
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import WINDOW, Roles
from xfdens._panel.values import densities, heights, require_mortality
from xfdens._smoothing.places import NO_PLACES, Places
from xfdens.models._windows import AHEAD, STEP, Windows
from xfdens.models._zeros import Zeros

Screening = Literal["together", "alone"] | None

# The dim of the curves' support in a model's `Parts`, whatever the panel calls it.
POINT = "_point"
_TERM = "_term"


class Needs(NamedTuple):
    """What a model is fitted to. The defaults are those of a model of any densities."""

    # A model of densities gets counts as their smoothed tables.
    data: Literal["densities", "counts", "either"] = "densities"
    mortality: bool = False
    # How many terms it sums over all populations. With none, it takes each population alone.
    sums: int = 0
    # The fewest steps with data, and from the first of them to the last. A line drawn through a
    # long gap would pass for a trend that has no noise.
    steps: int = MIN_YEARS
    span: int = MIN_YEARS
    # Its option for zeros, if it takes logarithms.
    zeros: Zeros | None = None
    # How it finds wild years in what it is given. Published methods take their tables as they are.
    screening: Screening = None
    # Whether it may give NaN for a population whose counts are too few to fit to.
    may_decline: bool = False
    # Whether it holds about as much for each window as the window's curves take.
    holds_windows: bool = False
    # What its areas lean on, which then also shapes their history and the doubt about their level.
    places: Places = NO_PLACES

    def are_met_by(self, steps: Positions, roles: Roles) -> bool:
        """Whether a window with data at these steps alone is long enough."""
        span = self.span if roles.is_mortality else max(self.span, MIN_YEARS)
        return bool(steps.size >= self.steps and steps[-1] - steps[0] + 1 >= span)

    def screening_of(self, data: xr.DataArray | xr.Dataset) -> Screening:
        is_smoothed = isinstance(data, xr.Dataset) and self.data == "densities"
        return "together" if is_smoothed else self.screening


class History(NamedTuple):
    """One training window of some populations. One that is skipped is NaN throughout."""

    # By (..., step, point), closed to 100,000; and the points of the support, such as the ages.
    curves: Floats
    points: Floats
    # For `faults.locate`, which says where a population is.
    labels: tuple[NDArray[Any], ...]
    # For a model that sums: by (term, step, point), the sum of its `_terms` over all populations;
    # and by (..., point), the window's person-years, if the curves were smoothed from counts.
    sums: Floats = np.zeros(0)
    exposure: Floats | None = None


class Parts(NamedTuple):
    """The dims of what `diagnose` shows: `STEP`, `POINT`, or those that are `numbered` from 1."""

    own: Mapping[str, tuple[str, ...]]
    common: Mapping[str, tuple[str, ...]] = {}
    numbered: Mapping[str, int] = {}


class Forecaster:
    """Every model runs as one of these, a user's through `Adapter`.

    Most give `_needs`, `_ahead`, `_parts` and `_describe`, and `_terms` if they sum. One whose
    stages are more than a map, a sum and a map replaces `_forecast` and `_diagnose` instead.
    """

    def forecast(self, panel: xr.DataArray | xr.Dataset, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        data: xr.DataArray | xr.Dataset = panel
        refuse_causes(template_of(panel))
        if is_counts(panel):
            data = checked_counts(panel, may_be_empty=True)
        elif isinstance(panel, xr.DataArray) and not roles_of(panel).is_mortality:
            data = densities(panel)
        window = Windows.of(data)
        roles, curves = window.roles, self._forecast(taken_by(self, window), h)
        times = roles.after(panel[roles.time].to_numpy()[-1], np.arange(1, h + 1))
        values = curves.variable.squeeze(WINDOW)
        return heights(retimed(values, window.template, roles.time, **{roles.time: times}), roles)

    def _needs(self) -> Needs:
        return Needs()

    def _terms(self, history: History) -> Floats:
        """What each population adds to the sums, by (..., term, step, point). NaN adds nothing."""
        raise NotImplementedError

    def _ahead(self, history: History, h: int) -> Floats:
        """The densities (..., h, point) of the steps after the history, at any scale."""
        raise NotImplementedError

    def _parts(self) -> Parts:
        return Parts({"fitted": (STEP, POINT)})

    def _describe(self, history: History) -> Mapping[str, Floats]:
        """The values of `_parts`, among them the `fitted` densities."""
        raise NotImplementedError

    def _for_trials(self) -> "Forecaster":
        """The model whose past errors stand for this one's."""
        return self

    def _name(self) -> str:
        return type(self).__name__

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        """The densities of the `h` steps after each window, with `WINDOW` and the panel's dims."""
        (time, support), (inputs, options) = windows.roles.history, self._history(windows)
        options |= {"method": self._ahead, "sizes": {AHEAD: h}, "h": h}
        (future,) = windows.apply(_of_history, inputs, [[AHEAD, support]], **options)
        return future.rename({AHEAD: time})

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        """The `fitted` densities of a window over the whole panel, and what the model chose."""
        parts, (inputs, options) = self._parts(), self._history(window)
        dims = {
            name: [window.roles.support if dim == POINT else dim for dim in own]
            for name, own in {**parts.own, **parts.common}.items()
        }
        options |= {"method": self._describe, "sizes": parts.numbered}
        options["ndims"] = {name: len(own) for name, own in dims.items()}
        results = window.apply(_described, inputs, list(dims.values()), **options)
        found = window.alone(dict(zip(dims, results, strict=True)))
        first = dict.fromkeys(window.roles.populations(window.template), 0)
        found |= {name: found[name].isel(first, drop=True) for name in parts.common}
        numbers = {dim: 1 + np.arange(size) for dim, size in parts.numbered.items()}
        return {
            name: part.assign_coords({dim: numbers[dim] for dim in dims[name] if dim in numbers})
            for name, part in found.items()
        }

    def _history(self, windows: Windows) -> tuple[list[Input], dict[str, Any]]:
        """The inputs and options from which `_of_history` makes each window's `History`."""
        panel, (_, support) = windows.densities, windows.roles.history
        arrays: dict[str, Input] = {"curves": (panel, windows.roles.history)}
        points = panel[support].to_numpy().astype(np.float64)
        if terms := self._needs().sums:
            if windows.smoothed_from is not None:
                arrays["exposure"] = windows.smoothed_from.exposures(), [support]
            sizes = {_TERM: terms, STEP: max(windows.lengths), support: points.size}
            options: dict[str, Any] = {"method": self._terms, "fields": list(arrays)}
            sums = windows.summed(_summed, list(arrays.values()), sizes, points=points, **options)
            arrays["sums"] = sums, list(sizes)
        inputs = [*arrays.values(), *label_inputs(panel, windows.roles.history)]
        return inputs, {"fields": list(arrays), "points": points}


def taken_by(model: Forecaster, windows: Windows) -> Windows:
    """What a model is fitted to of these windows, unless they cannot meet its needs."""
    needs, name = model._needs(), model._name()
    if needs.mortality or needs.data == "counts":
        require_mortality(windows.roles, f"The model {name}")
    if needs.data == "counts" and windows.counts is None:
        raise FdensError(
            f"The model {name} is fitted to counts, and this is a panel of densities. Get counts "
            "from xfdens.read_counts, or as xarray.Dataset({'deaths': ..., 'exposure': ...})."
        )
    if (available := min(windows.lengths)) < needs.span:
        raise FdensError(
            f"Too few {windows.roles.time}s: {model!r} needs {needs.span}, and has only "
            f"{available}. Train on more."
        )
    if needs.data == "densities" or windows.counts is None:
        windows = windows.whole
    return windows.refusing_zeros() if needs.zeros == "raise" else windows


def _of_history(
    *arrays: Any, method: Callable[..., Any], fields: list[str], points: Floats, **options: Any
) -> Any:
    given = dict(zip(fields, arrays, strict=False))
    return method(History(points=points, labels=arrays[len(fields) :], **given), **options)


def _summed(*arrays: Any, **options: Any) -> Floats:
    terms = _of_history(*arrays, **options)
    return np.asarray(np.nansum(terms, axis=tuple(range(terms.ndim - 3)), keepdims=True))


def _described(curves: Floats, *others: Any, ndims: Mapping[str, int], **options: Any) -> Any:
    """Each part for each population, whether or not it is common to them."""
    found, shape = _of_history(curves, *others, **options), curves.shape[:-2]
    parts = [
        np.broadcast_to(found[name], shape + found[name].shape[found[name].ndim - ndim :])
        for name, ndim in ndims.items()
    ]
    return tuple(parts) if parts[1:] else parts[0]
