"""The years that a model may see, with the excluded ones and the shocks taken out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._causes.shares import Causes
from xfdens._forecasting.kernels.interpolation import interpolate
from xfdens._forecasting.request import FitErrors, Request
from xfdens._lifetable.convert import raw_tables
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._panel.blocks import apply
from xfdens._panel.counts import at_years, is_counts, labelled_counts, screened_counts, template_of
from xfdens._panel.fittable import fit_labelled, require_years
from xfdens._panel.kernels import Floats, close
from xfdens._panel.record import roles_of
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import RESERVED, Roles
from xfdens._panel.values import Errors, densities, heights, stamp_densities
from xfdens._smoothing.fill import name_empty_populations
from xfdens._smoothing.places import NO_PLACES, Places
from xfdens._smoothing.smoother import Smoother
from xfdens.models._paper import resume
from xfdens.models._windows import Windows

Steps: TypeAlias = NDArray[np.intp]
Data = TypeVar("Data", bound=xr.DataArray | xr.Dataset)


class Span(NamedTuple):
    """Where a window starts and where its origin lies, in steps from the panel's first."""

    first: int
    origin: int

    def of(self, steps: Steps) -> Steps:
        """Those of the steps that lie inside it."""
        return steps[(self.first <= steps) & (steps <= self.origin)]


@dataclass(frozen=True)
class Training:
    """A request and its checked panel, from which every window is cut."""

    request: Request
    # The densities or counts as they were given, unchecked, with their excluded years.
    given: xr.DataArray | xr.Dataset
    # The steps that are not excluded, and their data.
    present: Steps
    data: xr.DataArray | xr.Dataset
    # The present steps that are shocks. They are not fitted to, but they are observed.
    shocks: Steps
    # The clr or the ANOVA of the whole panel, if the user has made it.
    begun: xr.DataArray | xr.Dataset | None = None
    # The causes of death, if the panel had any. Everything else here is of all deaths.
    causes: Causes | None = None
    # The last windows that were cut, and the whole one, whose smoothing an interval needs again.
    _last: dict[tuple[Span, ...], Windows] = field(default_factory=dict, init=False)
    # The smoothed history, which an interval puts before its forecast and both of its bounds.
    _smoothed: dict[Places, xr.DataArray] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, source: object, request: Request, begun: xr.DataArray | xr.Dataset | None = None
    ) -> "Training":
        """Excluded years may hold anything, so they go unchecked."""
        source, causes = Causes.split(source)
        masses = None if begun is None else resume.masses_behind(begun)
        given = _labelled(source) if masses is None else heights(masses, roles_of(masses))
        roles = roles_of(template_of(given))
        times = given[roles.time].to_numpy()
        excluded, shocks = request.left_out(times, roles, has_pandemic=begun is None)
        present, left_out = np.flatnonzero(~excluded), times[excluded | shocks]
        if begun is not None and (left_out.size or request.shock_rule == "auto"):
            resume.check_years_left_out(begun, left_out)
        if masses is not None and not left_out.size:
            return cls(request, given, present, masses, np.flatnonzero(shocks), begun)
        require_years(times[present], roles)
        data = given.isel({roles.time: present}) if excluded.any() else given
        data = _checked(data, request.errors)
        causes = None if causes is None else causes.checked_by(data)
        return cls(request, given, present, data, np.flatnonzero(shocks), causes=causes)

    def with_shocks(self, shocks: Steps) -> "Training":
        if np.array_equal(shocks, self.shocks):
            return self
        return replace(self, shocks=shocks, begun=None)

    @cached_property
    def times(self) -> NDArray[Any]:
        """Every label of time that was given."""
        return self.given[self.roles.time].to_numpy()

    @property
    def is_ragged(self) -> bool:
        """Whether whole curves of the densities may be missing."""
        return self.request.errors == "fill"

    @property
    def template(self) -> xr.DataArray:
        """An array with the dims, labels and credits of the data."""
        return template_of(self.data)

    @property
    def counts(self) -> xr.Dataset | None:
        return self.data if isinstance(self.data, xr.Dataset) else None

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.template)

    @cached_property
    def steps(self) -> Steps:
        """The steps that models are fitted to."""
        return np.setdiff1d(self.present, self.shocks)

    @property
    def screened_steps(self) -> Steps:
        """Those in which outliers are sought: all but the shocks that the user vouches for."""
        return np.union1d(self.steps, self.shocks[np.isin(self.times[self.shocks], PANDEMIC)])

    @property
    def whole(self) -> Span:
        return Span(0, self.times.size - 1)

    def left_out(self, ahead: Sequence[Any] = ()) -> dict[str, Any]:
        """What a result records of the years that were not fitted to, and of any `ahead`."""
        excluded = [*np.delete(self.times, self.present), *ahead]
        return self.request.recorded(excluded, list(self.times[self.shocks]))

    @cached_property
    def tables(self) -> xr.DataArray:
        """The observed densities at the present steps. From counts, a table with a hole is NaN."""
        return self.data if isinstance(self.data, xr.DataArray) else raw_tables(self.data)

    def tables_at(self, steps: Steps) -> xr.DataArray:
        """The `tables` at some steps. Those from counts rest on others only by their `open_ex`."""
        if self.counts is None or open_group.matters(self.counts["age"].to_numpy()):
            return self.at(self.tables, steps)
        return raw_tables(self.at(self.counts, steps))

    @cached_property
    def kept(self) -> xr.DataArray:
        """The observed densities at the steps that models are fitted to."""
        return self.at(self.tables, self.steps)

    def history(self, places: Places = NO_PLACES) -> xr.DataArray:
        """Every year given, closed. From counts these are the smoothed tables."""
        roles = self.roles
        if self.counts:
            if places not in self._smoothed:
                counts = at_years(self.counts, self.times)
                self._smoothed[places] = Smoother(counts, as_it_was=True, places=places).tables()
            is_present = np.isin(np.arange(self.times.size), self.present)
            return self._smoothed[places].where(xr.DataArray(is_present, dims=roles.time))
        if self.present.size == self.times.size:
            return self.tables
        assert isinstance(self.given, xr.DataArray)
        unchecked, curve = self.given.drop_isel({roles.time: self.present}), [roles.support]
        closed = apply(
            _close_unchecked, [(unchecked, curve)], curve, widths=roles.widths(unchecked)
        )
        parts = [self.tables, closed]
        options: dict[str, Any] = {"join": "exact", "coords": "minimal", "compat": "override"}
        return xr.concat(parts, roles.time, **options).sortby(roles.time)

    def at(self, data: Data, steps: Steps) -> Data:
        """Something that runs along the present steps, at some of them."""
        positions = np.searchsorted(self.present, steps)
        is_run = positions.size and positions[-1] - positions[0] + 1 == positions.size
        rows = slice(positions[0], positions[-1] + 1) if is_run else positions
        return cast(Data, data.isel({self.roles.time: rows}))

    def seen(self, span: Span) -> Steps:
        """The steps of a span that a model is fitted to."""
        require_years(self.times[span.of(self.present)], self.roles)
        return span.of(self.steps)

    def lag(self, span: Span) -> int:
        """How many steps lie between a span's last fitted one and its origin."""
        return int(span.origin - self.seen(span)[-1])

    def windows(self, spans: Sequence[Span]) -> Windows:
        """What a model is given. Each ends on fitted steps, so no later year has shaped it."""
        if (key := tuple(spans)) in self._last:
            return self._last[key]
        for other in self._last.keys() - {(self.whole,)}:
            del self._last[other]
        slices, lags = tuple(map(self._slice, spans)), tuple(map(self.lag, spans))
        begun = self.begun if list(spans) == [self.whole] else None
        gaps = tuple(np.delete(self.times, self.steps))
        self._last[key] = Windows(self._unbroken, slices, lags, self.is_ragged, begun, gaps=gaps)
        return self._last[key]

    def _slice(self, span: Span) -> slice:
        first, last = (self.seen(span)[[0, -1]] - self.steps[0]).tolist()
        return slice(first, last + 1)

    @cached_property
    def _unbroken(self) -> xr.DataArray | xr.Dataset:
        """Consecutive steps. Between fitted ones, densities are interpolated and counts unknown."""
        time, history = self.roles.time, self.roles.history
        times, offsets = self.times[self.steps[0] : self.steps[-1] + 1], self.steps - self.steps[0]
        if isinstance(self.data, xr.Dataset):
            counts = self.at(self.data, self.steps)
            if times.size == offsets.size:
                return counts
            return at_years(counts, times)
        if times.size == offsets.size:
            return self.kept
        options: dict[str, Any] = {"sizes": {time: times.size}, "offsets": offsets}
        scale = "hazards" if self.roles.is_mortality else "masses"
        values = apply(interpolate, [(self.kept, history)], history, scale=scale, **options)
        filled = retimed(values.variable, self.kept, time, **{time: times})
        if (open_ex := open_ex_of(self.kept)) is not None and time in open_ex.dims:
            inputs = [(open_ex.expand_dims("age"), history)]
            open_ex = apply(interpolate, inputs, history, scale="values", **options)
            filled = with_open_ex(filled, open_ex.squeeze("age"))
        return stamp_densities(filled, like=self.kept)


def _labelled(source: object) -> xr.DataArray | xr.Dataset:
    """Curves or counts, with labels that a model can be fitted to."""
    if not is_counts(source):
        return fit_labelled(source)
    counts = labelled_counts(source)
    fit_labelled(counts["deaths"])
    return counts.drop_vars([name for name in RESERVED if name in counts.coords])


def _checked(data: xr.DataArray | xr.Dataset, errors: FitErrors) -> xr.DataArray | xr.Dataset:
    checks: Errors = "skip" if errors == "skip" else "raise"
    if isinstance(data, xr.Dataset):
        data = screened_counts(data, errors=checks, may_be_empty=errors == "fill")
    else:
        data = densities(data, errors=checks, fitting=True, ragged=errors == "fill")
    if errors == "fill":
        name_empty_populations(template_of(data), roles_of(template_of(data)))
    return data


def _close_unchecked(curves: Floats, *, widths: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return close(curves * widths)
