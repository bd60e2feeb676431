"""What the built-in models have beyond the protocol: a window whose steps they may share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros, take_clr
from xfdens._panel.blocks import Input, apply
from xfdens._panel.counts import checked_counts, is_counts
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import retimed
from xfdens._panel.record import roles_of
from xfdens._panel.roles import WINDOW, Roles
from xfdens._panel.threads import in_threads
from xfdens._panel.values import densities, heights, require_mortality
from xfdens._smoothing.fill import filled
from xfdens._smoothing.smooth import smoothed

Result = TypeVar("Result")


def template_of(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """An array with the dims and labels of densities or of counts."""
    return data["deaths"] if isinstance(data, xr.Dataset) else data


@dataclass(frozen=True)
class _History:
    # Checked densities or counts, at consecutive steps.
    data: xr.DataArray | xr.Dataset
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def counts(self) -> xr.Dataset | None:
        """The counts, if the user gave those. Excluded years are unknown in them."""
        return self.data if isinstance(self.data, xr.Dataset) else None

    @property
    def template(self) -> xr.DataArray:
        return template_of(self.data)

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.template)

    def shared(self, step: Callable[..., Result], *options: Hashable) -> Result:
        """`step(self, *options)`, made once for all the models that are handed this object."""
        if (step, options) not in self._shared:
            self._shared[step, options] = step(self, *options)
        result: Result = self._shared[step, options]
        return result

    def require_counts(self, model: str) -> xr.Dataset:
        self.require_mortality(model)
        if self.counts is None:
            raise FdensError(
                f"The model {model} is fitted to counts, and this is a panel of densities. Get "
                "counts from xfdens.read_counts, or as xarray.Dataset({'deaths': ..., "
                "'exposure': ...})."
            )
        return self.counts

    def require_mortality(self, model: str) -> None:
        require_mortality(self.roles, f"The model {model}")


@dataclass(frozen=True)
class Window(_History):
    """One training window, and the clr or ANOVA of it if the user has made that.

    No user's code ever sees a window, so its values cannot change under what it has shared.
    """

    # How many excluded steps lie between its end and the origin.
    lag: int = 0
    ratios: xr.DataArray | None = None
    fit: xr.Dataset | None = None
    # Whether whole curves of the densities may be missing.
    is_ragged: bool = False

    @property
    def densities(self) -> xr.DataArray:
        """Whole curves at every step: smoothed or filled in, if need be, from this window alone."""
        return self.shared(_whole_curves)

    def clr(self, zeros: Zeros) -> xr.DataArray:
        return self.shared(_clr, zeros) if self.ratios is None else self.ratios


@dataclass(frozen=True)
class Windows(_History):
    """Many training windows, as slices along the time of one panel.

    The panel reaches past most of them, so a model must use no more of it than each one's slice.
    """

    slices: tuple[slice, ...]
    lags: tuple[int, ...]

    @property
    def densities(self) -> xr.DataArray:
        """Whole curves. A model gets counts in their place only if it `_takes_counts`."""
        assert isinstance(self.data, xr.DataArray)
        return self.data

    def each(
        self, kernel: Callable[..., Floats], h: int, *extra: Input, **options: Any
    ) -> xr.DataArray:
        """`kernel(history, *extra, h=h, **options)` of every window, in one task for each chunk."""
        history, sizes = self.roles.history, {WINDOW: len(self.slices), self.roles.time: h}
        inputs = [(self.densities, history), *extra]
        options |= {"step": kernel, "slices": self.slices, "h": h}
        return apply(_each_window, inputs, [WINDOW, *history], sizes=sizes, **options)


class BuiltIn(ABC):
    """A model that the seam hands a `Window`."""

    # Whether it is fitted to the counts, where the user gave those, and not to smoothed tables.
    _takes_counts: ClassVar[bool] = False

    def forecast(self, panel: xr.DataArray | xr.Dataset, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        data: xr.DataArray | xr.Dataset = panel
        if is_counts(panel):
            data = checked_counts(panel, may_be_empty=True)
        elif isinstance(panel, xr.DataArray) and not roles_of(panel).is_mortality:
            data = densities(panel)
        window = Window(data)
        roles, curves = window.roles, self._forecast_window(window, h)
        times = roles.after(panel[roles.time].to_numpy()[-1], np.arange(1, h + 1))
        future = retimed(curves.variable, window.template, roles.time, **{roles.time: times})
        return heights(future, roles)

    @abstractmethod
    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        """The densities of the next `h` steps, with the window's dims in any order."""

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        """The `fitted` densities at the window's steps, and what the model chose, by name."""
        return {}

    def _steps(self) -> dict[str, Any]:
        """How the model takes the steps that a user can run first: its `zeros` and `method`."""
        return {name: value for name, value in vars(self).items() if name in ("zeros", "method")}


class Batched(BuiltIn):
    """A model that takes many windows in one call, which saves the work around its kernels."""

    @abstractmethod
    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        """The densities of the `h` steps after each window, along `WINDOW`."""

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        windows = window.shared(_as_windows, self._takes_counts and window.counts is not None)
        return self._forecast_windows(windows, h).isel({WINDOW: 0})


def _as_windows(window: Window, of_counts: bool) -> Windows:
    data = window.data if of_counts else window.densities
    return Windows(data, (slice(0, data.sizes[window.roles.time]),), (window.lag,))


def _each_window(
    history: Floats,
    *extra: Any,
    step: Callable[..., Floats],
    slices: Sequence[slice],
    **options: Any,
) -> Floats:
    def one(steps: slice) -> Floats:
        return step(history[..., steps, :], *extra, **options)

    return np.stack(list(in_threads(one, slices)), axis=-3)


def _whole_curves(window: Window) -> xr.DataArray:
    if isinstance(window.data, xr.Dataset):
        return smoothed(window.data)
    return filled(window.data) if window.is_ragged else window.data


def _clr(window: Window, zeros: Zeros) -> xr.DataArray:
    return take_clr(window.densities, zeros=zeros)
