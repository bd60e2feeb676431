"""Let the shock that ends a window fade from its forecast, in place of vanishing."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.kernels import shocks as kernels
from xfdens._forecasting.training import Span, Steps, Training
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex, without_open_ex
from xfdens._panel.blocks import Input, apply, ordered_like
from xfdens._panel.counts import BELOW
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import Roles
from xfdens._smoothing.kernels.outliers import ENOUGH_TO_SCREEN
from xfdens._smoothing.outliers import without_outliers

_PAIR, _POINT, _OWN, _TERM = "_pair", "_point", "_own", "_term"


def closing_shocks(training: Training, span: Span) -> Steps:
    """The shocks that come after a span's last fitted step."""
    return Span(training.seen(span)[-1] + 1, span.origin).of(training.shocks)


def share_left(training: Training, since: Steps) -> Floats:
    """How much of a shock is left so many steps after it. Up to its own step, that is all."""
    return np.asarray(0.5 ** (np.maximum(since, 0) / training.request.shock_half_life))


def with_fading_shock(curves: xr.DataArray, training: Training, span: Span) -> xr.DataArray:
    """Curves that start after a span's last fitted step, with what is left of its last shock."""
    if not (trailing := closing_shocks(training, span)).size:
        return curves
    roles, bare = training.roles, without_open_ex(curves)
    points = bare[roles.support].to_numpy().astype(np.float64)
    pair = _last_sound_pair(training, span, trailing, bare, points)
    populations, both = roles.populations(bare), [_PAIR, _POINT]
    kind: dict[str, Any] = {"is_mortality": roles.is_mortality}

    total = pair.sum(populations)
    ratio = apply(kernels.common_ratio, [(total, both)], [_POINT], points=points, **kind)
    own = apply(kernels.own_excess, [(pair, both), (ratio, [_POINT])], [_OWN], sizes={_OWN: 3})
    spread = apply(kernels.spread_terms, [(own, [_OWN])], [_TERM], sizes={_TERM: 2})
    inputs: list[Input] = [(bare, roles.history), (ratio, [_POINT]), (own, [_OWN])]
    inputs.append((spread.sum(populations), [_TERM]))
    steps = training.seen(span)[-1] + 1 + np.arange(bare.sizes[roles.time])
    left = share_left(training, steps - trailing[-1])
    moved = ordered_like(apply(kernels.faded, inputs, roles.history, left=left, **kind), bare)
    if (open_ex := open_ex_of(curves)) is None:
        return moved
    inputs = [(bare, ["age"]), (moved, ["age"]), (open_ex, [])]
    return with_open_ex(moved, apply(_moved_open_ex, inputs, [], ages=points))


def _last_sound_pair(
    training: Training, span: Span, trailing: Steps, forecast: xr.DataArray, points: Floats
) -> xr.DataArray:
    """What the last shock saw and what was forecast for it.

    Where it is unknown or wild, what is left of the shock before it stands in.
    """
    roles, steps = training.roles, span.of(training.present)[-ENOUGH_TO_SCREEN:]
    trailing, data = np.intersect1d(trailing, steps), training.at(training.data, steps)
    # The user vouches for other shocks. The pandemic's years come by the calendar, unseen.
    if roles.is_mortality and np.isin(training.times[trailing], PANDEMIC).any():
        data = without_outliers(data, PANDEMIC)
    first = training.seen(span)[-1] + 1
    pairs = [
        _seen_and_expected(
            data.isel({roles.time: np.searchsorted(steps, step)}, drop=True),
            forecast.isel({roles.time: step - first}),
            points,
            roles,
        )
        for step in trailing
    ]
    inputs = [(pair, [_PAIR, _POINT]) for pair in pairs]
    left = share_left(training, trailing[-1] - trailing)
    return apply(kernels.latest, inputs, [_PAIR, _POINT], left=left)


def _seen_and_expected(
    year: xr.DataArray | xr.Dataset, forecast: xr.DataArray, points: Floats, roles: Roles
) -> xr.DataArray:
    curve = [roles.support]
    sizes = {_PAIR: 2, _POINT: points.size - roles.is_mortality}
    if isinstance(year, xr.DataArray):
        inputs = [(without_open_ex(year), curve), (forecast, curve)]
        kernel, is_mortality = kernels.seen_and_expected, roles.is_mortality
        return apply(kernel, inputs, list(sizes), sizes=sizes, is_mortality=is_mortality)
    hidden = year.get("suppressed", xr.zeros_like(year["deaths"], dtype=bool))
    inputs = [(array, curve) for array in (year["deaths"], year["exposure"], hidden, forecast)]
    options = {"ages": points, "below": hidden.attrs.get("below", BELOW)}
    return apply(kernels.counted_and_expected, inputs, list(sizes), sizes=sizes, **options)


def _moved_open_ex(before: Floats, after: Floats, open_ex: Floats, *, ages: Floats) -> Floats:
    return open_group.shifted(open_ex, to_hazards(before), to_hazards(after), ages)
