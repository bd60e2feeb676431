"""From components back to residual curves, on the plain arrays of `components.spectra`."""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import chosen_orders, extrapolate
from xfdens.models._kernels import covariance
from xfdens.models._paper.kernels import components


def forecast(
    centred: Floats, centre: Floats, *spectrum: Floats, h: int, rule: str | float, engine: str
) -> Floats:
    """The curves of the next `h` steps, with each score series forecast on its own."""
    used, mixture, score = _chosen(centre, *spectrum, rule=rule)
    future = np.zeros((*used.shape, h))
    series = score[used]
    sign = covariance.signs(series)
    future[used] = sign * extrapolate(sign * series, h, engine)
    return _curves(future, mixture, centred, centre)


def fitted(centred: Floats, centre: Floats, *spectrum: Floats, rule: str | float) -> Floats:
    """The training curves, as far as the chosen components reproduce them."""
    _, mixture, score = _chosen(centre, *spectrum, rule=rule)
    return _curves(score, mixture, centred, centre)


def arima_orders(
    centre: Floats, *spectrum: Floats, rule: str | float, count: int
) -> tuple[Floats, ...]:
    """The p, d, q and constant behind `forecast`, for `count` components; NaN for one not used."""
    used, _, score = _chosen(centre, *spectrum, rule=rule)
    series = np.zeros((*used.shape[:-1], count, score.shape[-1]))
    series[..., : used.shape[-1], :] = covariance.signs(score) * score
    return chosen_orders(series)


def _chosen(
    centre: Floats, eigenvalue: Floats, *matrices: Floats, rule: str | float
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which components each state uses, and their mixtures and scores, zero for the others."""
    counts = components.counts(eigenvalue, rule=rule, ages=centre.shape[-1])
    most = counts.max()
    used = np.arange(most) < counts[..., None]
    return used, *components.leading(eigenvalue[..., :most] * used, *matrices)


def _curves(score: Floats, mixture: Floats, centred: Floats, centre: Floats) -> Floats:
    weights = score.swapaxes(-1, -2) @ mixture
    return weights[..., None, :, :] @ centred + centre[..., None, :]
