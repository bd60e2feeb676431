"""The training windows that a model is handed, and what its windows and models share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import Input, apply_many, apply_summed
from xfdens._panel.counts import template_of
from xfdens._panel.kernels import Floats, end_to_end
from xfdens._panel.record import roles_of
from xfdens._panel.roles import WINDOW, Roles
from xfdens._panel.values import grid_widths
from xfdens._smoothing.fill import filled
from xfdens._smoothing.places import NO_PLACES, Places
from xfdens._smoothing.smoother import Smoother
from xfdens.models._kernels.transforms import Transform
from xfdens.models._kernels.windows import each_window
from xfdens.models._zeros import without_zeros

Result = TypeVar("Result")

# Dims that count a window's own steps, and the steps after it.
STEP, OTHER_STEP, AHEAD = "_step", "_other_step", "_ahead"
_STEPS = (STEP, OTHER_STEP)


@dataclass(frozen=True)
class Windows:
    """Training windows, as slices along the time of one panel of checked densities or counts.

    The panel reaches past most of them, so a model must use no more of it than each one's slice.
    No user's code ever sees this object, so its values cannot change under what it has shared.
    """

    data: xr.DataArray | xr.Dataset
    slices: tuple[slice, ...]
    # How many excluded steps lie between each one's end and its origin.
    lags: tuple[int, ...]
    # Whether whole curves of the densities may be missing.
    is_ragged: bool = False
    # The clr or the ANOVA of a lone window, if the user has made that.
    begun: xr.DataArray | xr.Dataset | None = None
    # The windows of counts, if these are their smoothed tables.
    smoothed_from: "Windows | None" = None
    # The labels of time whose curves are interpolated, since they were excluded or are shocks.
    gaps: tuple[Any, ...] = ()
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, **fields: Any) -> "Windows":
        """One window over the whole panel."""
        template = template_of(data)
        return cls(data, (slice(0, template.sizes[roles_of(template).time]),), (0,), **fields)

    @property
    def counts(self) -> xr.Dataset | None:
        """The counts, if the panel holds those. Excluded years are unknown in them."""
        return self.data if isinstance(self.data, xr.Dataset) else None

    @property
    def densities(self) -> xr.DataArray:
        """The curves. A model gets counts in their place only if its `Needs` say so."""
        assert isinstance(self.data, xr.DataArray)
        return self.data

    @property
    def template(self) -> xr.DataArray:
        return template_of(self.data)

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.template)

    @cached_property
    def ages(self) -> Floats:
        return np.asarray(self.template[self.roles.support], dtype=np.float64)

    @property
    def is_known(self) -> NDArray[np.bool_]:
        """Whether each step of the panel holds data, and not a guess."""
        return ~np.isin(self.template[self.roles.time].to_numpy(), self.gaps)

    @property
    def lengths(self) -> list[int]:
        return [steps.stop - steps.start for steps in self.slices]

    def smoother(self, places: Places = NO_PLACES) -> Smoother:
        return self.shared(_smoother, places)

    def smoothed(self, places: Places) -> xr.DataArray:
        """The `smoother`'s tables of the windows, end to end."""
        return self.smoother(places).tables() if any(places) else self.whole.densities

    @property
    def whole(self) -> "Windows":
        """The windows with a whole curve at every step.

        Each is smoothed or filled in from its own steps alone, and they are then laid end to end.
        """
        return self if self.counts is None and not self.is_ragged else self.shared(_made_whole)

    def shared(self, step: Callable[..., Result], *options: Hashable) -> Result:
        """`step(self, *options)`, made once for all the models that are handed this object."""
        if (step, options) not in self._shared:
            self._shared[step, options] = step(self, *options)
        result: Result = self._shared[step, options]
        return result

    def refusing_zeros(self) -> "Windows":
        """The windows, which raise on a zero. One in a year that none of them holds may stay."""
        panel, is_used = self.densities, np.zeros(self.template.sizes[self.roles.time], dtype=bool)
        is_used[np.r_[self.slices]] = True
        checked = without_zeros(panel.where(xr.Variable(self.roles.time, is_used)), "raise")
        return replace(self, data=checked.assign_attrs(panel.attrs))

    def exposures(self) -> xr.DataArray:
        """Each window's person-years by age."""
        inputs = [(self.data["exposure"], self.roles.history)]
        return self.apply(np.nansum, inputs, [[self.roles.support]], axis=-2)[0]

    def apply(
        self,
        kernel: Callable[..., Any],
        inputs: Sequence[Input],
        outputs: Sequence[Sequence[str]],
        /,
        *,
        sizes: Mapping[str, int] | None = None,
        transform: Transform | None = None,
        **options: Any,
    ) -> tuple[xr.DataArray, ...]:
        """As `apply_many` for a kernel of one window, with all windows in one task for each chunk.

        An input along time is cut to the window, and the first one takes the `transform`. Results
        lie along `WINDOW`, padded with zeros, and can be inputs in turn.
        """
        new = {
            WINDOW: len(self.slices),
            **dict.fromkeys(_STEPS, max(self.lengths)),
            **(sizes or {}),
        }
        known = {dim: size for array, _ in inputs for dim, size in array.sizes.items()} | new
        shapes = [[known[dim] for dim in dims] for dims in outputs]
        whole, loop = self._loop(kernel, inputs, shapes, transform, options)
        return apply_many(each_window, whole, [[WINDOW, *d] for d in outputs], sizes=new, **loop)

    def summed(
        self,
        kernel: Callable[..., Floats],
        inputs: Sequence[Input],
        output: Mapping[str, int],
        /,
        **options: Any,
    ) -> xr.DataArray:
        """As `apply`, for a kernel that sums over its populations as `apply_summed` asks."""
        whole, loop = self._loop(kernel, inputs, [list(output.values())], None, options)
        return apply_summed(each_window, whole, {WINDOW: len(self.slices), **output}, **loop)

    def alone(self, results: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
        """Results of `apply` for a lone window, along the panel's own time."""
        bare = {name: part.isel({WINDOW: 0}) for name, part in results.items()}
        time = {STEP: self.roles.time}
        return {
            name: part.rename(time) if STEP in part.dims else part for name, part in bare.items()
        }

    def _loop(
        self,
        kernel: Callable[..., Any],
        inputs: Sequence[Input],
        shapes: Sequence[Sequence[int]],
        transform: Transform | None,
        options: Mapping[str, Any],
    ) -> tuple[list[Input], dict[str, Any]]:
        """The inputs and the options of `each_window`."""
        whole: list[Input] = [(a, [WINDOW] * (WINDOW in a.dims) + [*dims]) for a, dims in inputs]
        kinds = {WINDOW: "window", self.roles.time: "time"} | dict.fromkeys(_STEPS, "step")
        return whole, {
            "step": kernel,
            "options": options,
            "slices": self.slices,
            "axes": [[kinds.get(dim) for dim in dims] for _, dims in whole],
            "shapes": shapes,
            "transform": transform,
            "widths": grid_widths(self.template),
        }


def _smoother(windows: Windows, places: Places) -> Smoother:
    return Smoother(windows.data, windows.slices, places=places)


def _made_whole(windows: Windows) -> Windows:
    slices = tuple(end_to_end(windows.slices))
    if windows.counts is None:
        return Windows(
            filled(windows.densities, windows.slices), slices, windows.lags, gaps=windows.gaps
        )
    # A copy, since two objects that hold each other would keep their arrays after their use.
    source = Windows(windows.data, windows.slices, windows.lags)
    return Windows(windows.smoother().tables(), slices, windows.lags, smoothed_from=source)
