"""Put the shares of the causes on top of what a model has made of all deaths."""

import numpy as np
import xarray as xr

from xfdens._causes.outlook import Outlook, smoothed_by_cause
from xfdens._forecasting.training import Span, Training
from xfdens._panel.causes import with_shares


def outlook_of(training: Training, span: Span, h: int) -> Outlook | None:
    """The shares of the `h` years after a span, from its own years alone. None without causes."""
    if (causes := training.causes) is None:
        return None
    fitted, ahead = training.seen(span), np.arange(1.0, h + 1)
    shocks, leads = span.of(training.shocks), training.lag(span) + ahead
    trailing = shocks[shocks > fitted[-1]]
    seen = causes.at(np.append(fitted, trailing))
    if not trailing.size:
        return Outlook(seen, leads)
    left = 0.5 ** ((span.origin - trailing[-1] + ahead) / training.request.shock_half_life)
    return Outlook(seen.first(fitted.size), leads, (seen, left))


def by_cause(curves: xr.DataArray, outlook: Outlook | None) -> xr.DataArray:
    return curves if outlook is None else with_shares(curves, outlook.shares)


def history_by_cause(history: xr.DataArray, training: Training) -> xr.DataArray:
    """The history, split by any causes as they were observed or, from counts, smoothed."""
    if (causes := training.causes) is None:
        return history
    if not causes.is_counted:
        return with_shares(history, causes.observed())
    return smoothed_by_cause(history, causes.unknown_but(training.present))
