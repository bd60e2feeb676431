"""Put the shares of the causes on top of what a model has made of all deaths."""

import numpy as np
import xarray as xr

from xfdens._causes.outlook import Outlook, smoothed_by_cause
from xfdens._forecasting.fading import closing_shocks, share_left
from xfdens._forecasting.training import Span, Training
from xfdens._panel.causes import with_shares


def outlook_of(training: Training, span: Span, h: int) -> Outlook | None:
    """The shares of the `h` years after a span, from its own years alone. None without causes."""
    if (causes := training.causes) is None:
        return None
    fitted, trailing = training.seen(span), closing_shocks(training, span)
    seen, steps = causes.at(np.append(fitted, trailing)), span.origin + np.arange(1, h + 1)
    leads = (steps - fitted[-1]).astype(np.float64)
    if not trailing.size:
        return Outlook(seen, leads)
    left = share_left(training, steps - trailing[-1])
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
