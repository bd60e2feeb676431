"""What counts tell beyond their smoothed tables. Arrays end in (year, age), or in age."""

import numpy as np

from xfdens._lifetable.kernels import lifetable
from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel.kernels import Floats
from xfdens._smoothing.kernels.outliers import impossible

from . import usual
from .support import Support

_TINY = 1e-12


def targets(
    tables: Floats, deaths: Floats, exposure: Floats, *, ages: Floats
) -> tuple[Floats, Floats]:
    """The tables that trial forecasts are scored against, and by age the size of a death.

    They are the smoothed ones, moved towards the raw rates where those rest on many deaths, so
    that a large population keeps its good and bad years and a hole changes nothing.
    """
    mx, _, _, alive, lived, *_ = lifetable.columns(tables, np.array(0.5), ages=ages)
    moved = (deaths + usual.SCATTER**-2) / (mx * exposure + usual.SCATTER**-2)
    is_sound = ~np.isnan(moved)
    is_sound &= ~impossible(deaths, exposure, ages)[0]
    curves = to_deaths(to_hazards(tables) * np.where(is_sound, moved, 1)[..., :-1])

    # One death stands for Lx / exposure in the table, but never for more than are alive.
    sizes = lived / np.maximum(exposure, lived / (alive + _TINY) + _TINY)
    sizes[..., -1] = sizes[..., -2]
    years = np.arange(sizes.shape[-2])[:, None]
    last = np.where(np.isnan(sizes), 0, years).max(axis=-2, keepdims=True)
    return curves, np.nan_to_num(np.take_along_axis(sizes, last, axis=-2)[..., 0, :])


def level_errors(plausible: Floats, *, support: Support) -> Floats:
    """The deviations in log hazards of plausible tables (..., draw, age), as in `Own.level`."""
    logs = np.log(support.rates(plausible, plausible[..., :1, :]) + _TINY)
    return np.asarray((logs - logs.mean(axis=-2, keepdims=True)) / np.sqrt(logs.shape[-2] - 1))
