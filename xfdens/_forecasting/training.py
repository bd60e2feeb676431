"""The years that a model may see, with the excluded ones dealt with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel.blocks import apply
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import require_years, retimed
from xfdens._panel.record import roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.values import Errors, densities, stamp_densities
from xfdens.models._built_in import Window, Windows


class Span(NamedTuple):
    """Where a window starts and where its origin lies, in steps from the panel's first."""

    first: int
    origin: int


@dataclass(frozen=True)
class Training:
    """A checked panel, from which every window is cut."""

    # Every label of time that was given, and the steps that are not excluded.
    times: NDArray[Any]
    steps: NDArray[np.intp]
    # The densities at those steps, and the clr or ANOVA of them all if the user has made it.
    kept: xr.DataArray
    ratios: xr.DataArray | None = None
    fit: xr.Dataset | None = None

    @classmethod
    def of(cls, panel: xr.DataArray, excluded: Sequence[Any], errors: Errors) -> "Training":
        """From a panel with sound labels. Excluded years may hold anything, so go unchecked."""
        time = roles_of(panel).time
        times = panel[time].to_numpy()
        steps = np.flatnonzero(~np.isin(times, excluded))
        require_years(times[steps], roles_of(panel))
        kept = panel if steps.size == times.size else panel.isel({time: steps})
        return cls(times, steps, densities(kept, errors=errors, fitting=True))

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.kept)

    @property
    def whole(self) -> Span:
        return Span(0, self.times.size - 1)

    def seen(self, span: Span) -> NDArray[np.intp]:
        """The steps of a span that are not excluded."""
        steps = self.steps[(span.first <= self.steps) & (self.steps <= span.origin)]
        require_years(self.times[steps], self.roles)
        return steps

    def lag(self, span: Span) -> int:
        """How many excluded steps lie between a span's last kept one and its origin."""
        return int(span.origin - self.seen(span)[-1])

    def observed(self, first: int, last: int) -> xr.DataArray:
        """The densities at the kept steps from `first` to `last`."""
        start, stop = np.searchsorted(self.steps, [first, last + 1])
        return self.kept.isel({self.roles.time: slice(start, stop)})

    def window(self, span: Span) -> Window:
        """What a model is given. It ends on kept steps, so no later year has shaped it."""
        if span == self.whole:
            return Window(self._filled, self.lag(span), self.ratios, self.fit)
        first, last = self.seen(span)[[0, -1]] - self.steps[0]
        return Window(self._filled.isel({self.roles.time: slice(first, last + 1)}), self.lag(span))

    def windows(self, spans: Sequence[Span]) -> Windows:
        ends = [(self.seen(span)[[0, -1]] - self.steps[0]).tolist() for span in spans]
        slices = tuple(slice(first, last + 1) for first, last in ends)
        return Windows(self._filled, slices, tuple(map(self.lag, spans)))

    @cached_property
    def _filled(self) -> xr.DataArray:
        """Consecutive steps, with the excluded ones between kept ones interpolated."""
        times, history = self.times[self.steps[0] : self.steps[-1] + 1], self.roles.history
        if times.size == self.steps.size:
            return self.kept
        time, offsets = self.roles.time, self.steps - self.steps[0]
        inputs, sizes = [(self.kept, history)], {time: times.size}
        filled = apply(_interpolate, inputs, history, sizes=sizes, offsets=offsets)
        filled = retimed(filled.variable, self.kept, time, **{time: times})
        return stamp_densities(filled, like=self.kept)


def _interpolate(history: Floats, *, offsets: NDArray[np.intp]) -> Floats:
    """Fill each gap in log hazards, or linearly at an age where either end is zero."""
    filled = np.empty((*history.shape[:-2], offsets[-1] + 1, history.shape[-1]))
    filled[..., offsets, :] = history
    for gap in np.flatnonzero(np.diff(offsets) > 1):
        start, end = offsets[gap : gap + 2]
        before, after = (to_hazards(history[..., [i], :]) for i in (gap, gap + 1))
        share = np.arange(1, end - start)[:, None] / (end - start)
        geometric = before ** (1 - share) * after**share
        hazards = np.where(geometric > 0, geometric, before + share * (after - before))
        filled[..., start + 1 : end, :] = to_deaths(hazards)
    return filled
