"""The curves that an explorer keeps: those of as many origins and areas as fit in its file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.errors import shown
from xfdens._panel.kernels import Positions
from xfdens._panel.record import roles_of
from xfdens._panel.roles import Roles
from xfdens._report._packing import packed, packed_roots

_BOUNDS = ("lower", "upper")
# Few outlive this age, so the open group is drawn as if its deaths were spread up to it.
_OPEN_GROUP_END = 105


@dataclass(frozen=True)
class Sample:
    """The origins and areas that keep their curves.

    The choice rests on shapes alone, so that a lazy backtest is computed only once.
    """

    result: xr.Dataset
    budget: int
    most_areas: int

    @property
    def roles(self) -> Roles:
        return roles_of(self.result["forecast"])

    @property
    def picks(self) -> dict[str, Positions]:
        """The positions kept along each area dim."""
        sizes = {dim: self.result.sizes[dim] for dim in self.roles.areas(self.result["forecast"])}
        counts, room = dict(sizes), max(1, self.budget // self._origin_bytes - 1)
        room = min(self.most_areas, room)
        while math.prod(counts.values()) > room:
            longest = max(counts, key=counts.__getitem__)
            counts[longest] = max(1, counts[longest] * room // math.prod(counts.values()))
        return {
            dim: np.linspace(0, sizes[dim] - 1, count).round().astype(np.intp)
            for dim, count in counts.items()
        }

    def parts(self) -> dict[str, xr.Variable]:
        """The mean curves and the sampled ones, lazy if the backtest is."""
        picks, areas = self.picks, list(self.picks)
        # About half of the horizons lie past the end of the data; `packed` makes the exact cut.
        n_origins = max(1, 2 * self.budget // (self._origin_bytes * self._rows))
        early = self.result.drop_vars(list(self.result.coords)).isel(origin=slice(n_origins))
        early = early.rename(origin="drawn_origin")
        is_whole = early["observed"].notnull().all(self.roles.support)
        parts = {}
        for name in ("forecast", "observed", *self._bounds):
            # Over the areas that were observed, if any was, so that the means can be compared.
            mean = early[name].where(is_whole).mean(areas).fillna(early[name].mean(areas))
            parts[f"mean_{name}"] = mean.variable
            parts[name] = early[name].isel(picks).rename({d: f"drawn_{d}" for d in areas}).variable
        return parts

    def packed(self, found: xr.Dataset, is_scored: NDArray[np.bool_]) -> dict[str, Any]:
        """Curves by (cell, model, area, joint, point), and observed ones by time in place of cell.

        A cell is a pair of origin and horizon that was scored. Bounds have a level first.
        """
        at_origin, at_horizon = np.nonzero(is_scored[: found.sizes["drawn_origin"]])
        targets = self.result[self.roles.time].to_numpy()[at_origin, at_horizon]
        forecast_bytes, observed_bytes = (self._rows * size for size in self._cell_bytes)
        while np.unique(at_origin).size > 1 and (
            forecast_bytes * targets.size + observed_bytes * np.unique(targets).size > self.budget
        ):
            earlier = at_origin < at_origin[-1]
            at_origin, at_horizon, targets = (a[earlier] for a in (at_origin, at_horizon, targets))
        times, first, at_time = np.unique(targets, return_index=True, return_inverse=True)
        cells = np.stack([at_origin, at_horizon, at_time], axis=1).tolist()

        def curves(name: str) -> NDArray[Any]:
            return np.asarray(self._after_mean(found, name)[:, at_origin, at_horizon])

        (forecast,) = curves("forecast")
        return {
            "cells": [dict(zip(("origin", "horizon", "time"), c, strict=True)) for c in cells],
            "times": [shown(time) for time in times],
            "observed": packed(curves("observed")[0, first, 0]),
            # Bounds would else take the room of half of the origins.
            "forecast": packed_roots(forecast, "<u2") if self._bounds else packed(forecast),
            **{name: packed_roots(curves(name), "<u1", forecast) for name in self._bounds},
            **self._support,
        }

    @property
    def _bounds(self) -> tuple[str, ...]:
        return _BOUNDS if "lower" in self.result else ()

    @property
    def _rows(self) -> int:
        return math.prod(map(len, self.picks.values())) + 1

    @property
    def _cell_bytes(self) -> tuple[int, int]:
        """What one area's forecasts of one year take, and what its observed curves take."""
        sizes = self.result.sizes
        points, sexes = sizes[self.roles.support], sizes[self.roles.joint]
        # A curve of whole steps also holds the size of its step.
        own = 2 * points + 4 + 2 * sizes["level"] * (points + 4) if self._bounds else 4 * points
        return sexes * sizes["model"] * own, sexes * 4 * points

    @property
    def _origin_bytes(self) -> int:
        return self.result.sizes["horizon"] * sum(self._cell_bytes)

    @property
    def _support(self) -> dict[str, Any]:
        points = self.result[self.roles.support].to_numpy()
        if not self.roles.is_mortality:
            return {"points": points.tolist()}
        widths = np.diff(points, append=max(points[-1] + 1, _OPEN_GROUP_END))
        return {"points": points.tolist(), "widths": widths.tolist()}

    def _after_mean(self, found: xr.Dataset, name: str) -> NDArray[Any]:
        """Dims (level, origin, horizon, model, area, joint, point), with the mean as area 0."""
        lead, blocks = ["level", "drawn_origin", "horizon", "model"], []
        for variable, dims in ((f"mean_{name}", []), (name, [f"drawn_{d}" for d in self.picks])):
            curves = found[variable].expand_dims([d for d in lead if d not in found[variable].dims])
            values = curves.transpose(*lead, *dims, self.roles.joint, self.roles.support).to_numpy()
            blocks.append(values.reshape(*values.shape[:4], -1, *values.shape[-2:]))
        return np.concatenate(blocks, axis=4, dtype=np.float32)
