"""The future shares of the causes, and curves of all deaths split by them, drawn or bounded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._causes.kernels import shares as kernels
from xfdens._causes.kernels import spread
from xfdens._causes.shares import HISTORY, LAST_YEAR, Causes
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._panel.blocks import (
    CHUNK_BYTES,
    Input,
    apply,
    apply_many,
    chunks_within,
    in_chunks,
    ordered_like,
)
from xfdens._panel.causes import CURVE, with_shares
from xfdens._panel.kernels import Floats
from xfdens._panel.populations import label_order, population_keys
from xfdens._panel.roles import CAUSE, MORTALITY

# Private names, since any other dim of the panel may label populations.
_ROW, _PAST = "_row", "_past"
# A life table or a quantile copies its chunk of draws several times.
_DRAWN_BYTES = CHUNK_BYTES / 2
# Sampling noise is that of the mean deaths of so many last years.
_SIZE_YEARS = 3


@dataclass(frozen=True)
class Outlook:
    """What one training window says of the shares at some `leads` after its last fitted year."""

    fitted: Causes
    leads: Floats
    # The window with the shock that it ends in, and how much of that is left at each lead.
    shock: tuple[Causes, Floats] | None = None

    @cached_property
    def shares(self) -> xr.DataArray:
        inputs = [(self.fitted.smoothed(LAST_YEAR), HISTORY), (self.fitted.slope, CURVE)]
        sizes = {"year": self.leads.size}
        shares = apply(kernels.ahead, inputs, HISTORY, sizes=sizes, leads=self.leads)
        if self.shock is not None:
            seen, left = self.shock
            excess = seen.smoothed(LAST_YEAR).squeeze("year") - shares
            shares += excess * xr.Variable("year", left)
        return self.fitted.labelled(shares)

    def paths(self, curves: xr.DataArray, *, seed: int, noise: bool) -> xr.DataArray:
        """Lazy paths of all deaths, each split by a path of the shares."""
        inputs = _chunked(self._past(), curves, self.shares.sizes[CAUSE])
        sizes = {"year": self.leads.size, _ROW: min(self.fitted.years.size - 1, spread.MOST_ERRORS)}
        errors = apply(spread.errors, inputs, ["year", _ROW, *CURVE], sizes=sizes, **self._times)
        return _drawn(curves, self.shares, self._doubt, errors, self._size(noise), seed)

    def bounds(
        self, centre: xr.DataArray, both: Mapping[str, xr.DataArray], *, noise: bool
    ) -> dict[str, xr.DataArray]:
        """Each cause's `lower` and `upper` bound, from the forecast and `both` of all deaths."""
        options: dict[str, Any] = {"sizes": {"year": self.leads.size}, **self._times}
        variance = apply(spread.variances, self._past(), ["year", *CURVE], batched=True, **options)
        inputs: list[Input] = [(bound, ["level", "age"]) for bound in both.values()]
        inputs += [(centre, ["age"]), (self.shares, CURVE), (variance, CURVE)]
        inputs += [(self._doubt, CURVE), (self._size(noise), ["age"])]
        found = apply_many(
            spread.bounds,
            [(xr.DataArray(array.variable), dims) for array, dims in inputs],
            [["level", *CURVE]] * 2,
            batched=True,
            levels=both["lower"]["level"].to_numpy(),
        )
        return {
            name: _labelled(values, bound, self.shares)
            for (name, bound), values in zip(both.items(), found, strict=True)
        }

    @property
    def _times(self) -> dict[str, Any]:
        return {"years": self.fitted.years, "leads": self.leads}

    @property
    def _doubt(self) -> xr.DataArray:
        return self.fitted.doubt(LAST_YEAR).squeeze("year")

    def _past(self) -> list[Input]:
        past = self.fitted.smoothed().rename(year=_PAST)
        return [(past, (CAUSE, _PAST, "age")), (self.fitted.slope, CURVE)]

    def _size(self, noise: bool) -> xr.DataArray:
        """The deaths at each age whose sampling noise counts."""
        last = self.fitted.counts.isel(year=slice(-_SIZE_YEARS, None))
        return noise * last.sum(CAUSE, skipna=False).mean("year", skipna=False)


def smoothed_by_cause(tables: xr.DataArray, causes: Causes, seed: int = 0) -> xr.DataArray:
    """Smoothed tables of all deaths split by their smoothed shares, or their draws by draws."""
    years = {} if "year" in tables.dims else {"year": 0}
    shares = causes.labelled(causes.smoothed()).isel(years)
    if "draw" not in tables.dims:
        return with_shares(tables, shares)
    curve = {dim: shares.sizes[dim] for dim in CURVE}
    no_errors = xr.DataArray(np.zeros((1, *curve.values())), dims=[_ROW, *curve])
    return _drawn(tables, shares, causes.doubt().isel(years), no_errors, no_errors[0, 0], seed)


def _drawn(
    curves: xr.DataArray,
    shares: xr.DataArray,
    doubt: xr.DataArray,
    errors: xr.DataArray,
    size: xr.DataArray,
    seed: int,
) -> xr.DataArray:
    keys = population_keys(curves, MORTALITY)
    steps = xr.DataArray(range(curves.sizes["year"]), dims="year") if "year" in curves.dims else 0
    inputs = [(curves, ("draw", "age")), (shares, CURVE), (doubt, CURVE), (errors, (_ROW, *CURVE))]
    inputs += [(size, ("age",)), (keys, ()), (xr.DataArray(steps), ())]
    values = apply(
        spread.drawn,
        _chunked(inputs, curves, shares.sizes[CAUSE]),
        ["draw", *CURVE],
        seed=seed,
        order=label_order(shares, CAUSE),
    )
    return _labelled(values, curves, shares)


def _chunked(inputs: Sequence[Input], curves: xr.DataArray, causes: int) -> list[Input]:
    """Without labels, and with as many years, and then populations, as fit once split by cause."""
    room = int(_DRAWN_BYTES // (8 * causes * curves.sizes["draw"] * curves.sizes["age"]))
    dims = ["year"] * ("year" in curves.dims) + MORTALITY.populations(curves)[::-1]
    chunks = chunks_within(room, {dim: curves.sizes[dim] for dim in dims})
    return [(in_chunks(xr.DataArray(array.variable), chunks), core) for array, core in inputs]


def _labelled(values: xr.DataArray, curves: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """Values by cause, with the labels of these curves of all deaths and of these shares."""
    labelled = values.assign_coords(curves.coords).assign_coords(shares.coords)
    return with_open_ex(ordered_like(labelled, shares), open_ex_of(curves))
