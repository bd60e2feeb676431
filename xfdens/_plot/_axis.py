"""An axis of a figure: its label and ticks, and where the values along a dim are drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._plot._style import COLOURS, sentence

_BANDS: dict[str, dict[str, Any]] = {
    "open": {"facecolor": "0.93", "zorder": 0},
    "excluded": {"edgecolor": "0.55", "hatch": "////", "fill": False, "label": "excluded"},
    "shock": {"edgecolor": COLOURS[4], "hatch": "\\\\\\\\", "fill": False, "label": "shock"},
}


@dataclass(frozen=True)
class Axis:
    """With a label alone it is an axis of values. With a `dim` it also places that dim's cells."""

    label: str
    dim: str = ""
    # Whole numbers and dates get ticks of their kind.
    dtype_kind: str = "f"
    # Where the cells begin and end.
    edges: NDArray[Any] | None = None
    # The first cell that a line crosses as a level step. Those before it are points.
    first_step: int | None = None
    # Deaths are divided by the width of their cell, so that the area under a line counts them.
    holds_deaths: bool = False
    open_age: float | None = None
    # Stretches to shade, each as its style in `_BANDS`, its start and its end.
    bands: tuple[tuple[str, Any, Any], ...] = ()

    @classmethod
    def along(cls, labels: xr.DataArray) -> Axis:
        """The axis of a coordinate, whose cells meet halfway between its labels."""
        points, dim = labels.to_numpy(), str(labels.name)
        lone = np.timedelta64(24, "h") if points.dtype.kind == "M" else 1
        halves = (np.diff(points) if points.size > 1 else np.array([lone])) / 2
        edges = np.concatenate(
            [points[:1] - halves[0], points[:-1] + halves, points[-1:] + halves[-1]]
        )
        return cls(sentence(dim), dim, points.dtype.kind, edges)

    def line(self, values: xr.DataArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """The x and y of a line through the values. Any other dim of theirs comes second."""
        x, y = values[self.dim].to_numpy(), values.transpose(self.dim, ...).to_numpy()
        if self.first_step is None or self.edges is None:
            return x, y
        y = (y.T / np.diff(self.edges)).T if self.holds_deaths else y
        repeats = 1 + (np.arange(x.size) >= self.first_step)
        corners = np.repeat(self.edges[self.first_step :], 2)[1:-1]
        return np.append(x[: self.first_step], corners), np.repeat(y, repeats, axis=0)

    def dots(self, values: xr.DataArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """As `line`, with one dot in the middle of each step."""
        (x, y), first = self.line(values), self.first_step
        if first is None:
            return x, y
        middles = x[first:].reshape(-1, 2).mean(axis=1)
        return np.append(x[:first], middles), np.append(y[:first], y[first::2])

    def dress(self, axis: Any) -> None:
        """Give one of Matplotlib's axes this label, these ticks and these bands."""
        axis.set_label_text(self.label)
        if self.dtype_kind == "M":
            _tick_dates(axis)
        elif self.dtype_kind in "iu":
            _tick_whole_numbers(axis, self.open_age)
        named = set()
        for style, start, end in self.bands:
            again = {"label": None} if style in named else {}
            axis.axes.axvspan(start, end, linewidth=0, **_BANDS[style] | again)
            named.add(style)


def _tick_dates(axis: Any) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ticks = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]


def _tick_whole_numbers(axis: Any, open_age: float | None) -> None:
    """The last tick is at the open age, if there is one, with room for its plus sign."""
    from matplotlib.ticker import MaxNLocator

    class UpToOpenAge(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            assert open_age is not None
            ticks = np.asarray(super().tick_values(vmin, vmax))
            clear = ticks[ticks < open_age - 0.11 * (vmax - vmin)]
            return ticks if vmax < open_age else np.append(clear, open_age)

    kind = MaxNLocator if open_age is None else UpToOpenAge
    axis.set_major_locator(kind("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if open_age is not None:
        axis.set_major_formatter(lambda age, _: f"{age:g}+" if age == open_age else f"{age:g}")
