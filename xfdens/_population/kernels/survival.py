"""The life-table column by which cohorts survive."""

import numpy as np

from xfdens._lifetable.kernels import groups, lifetable, tail
from xfdens._panel.batches import in_batches
from xfdens._panel.kernels import Floats

# So many curves are split into single ages at once.
_BATCH = 2000
_TINY = 1e-12


def years_lived(deaths: Floats, open_ex: Floats, *, male: int, ages: Floats, top: int) -> Floats:
    """From tables (..., draw, year, age), the radix and then `L` as (..., year, age, draw).

    The ages become single, with an open group at `top`.
    """
    size = max(top, int(ages[-1])) + 1
    if ages.size < size:

        def split(deaths: Floats, open_ex: Floats) -> tuple[Floats, Floats]:
            return groups.split(deaths, open_ex, ages=ages, top=size - 1)

        deaths, open_ex = in_batches(split, [1, 0], _BATCH, deaths, open_ex)
    life = _open_life(deaths, open_ex).swapaxes(-1, -2)
    # Age is the slowest axis in memory and draws the fastest, as in simulated tables.
    deaths = np.moveaxis(deaths, (-1, -3), (0, -1))
    lived = np.empty((size + 1, *deaths.shape[1:]))
    alive, half = deaths[-1].copy(), np.empty_like(lived[0])
    lived[-1] = alive * life
    for row, dying in zip(lived[-2:0:-1], deaths[-2::-1], strict=True):
        np.add(alive, np.multiply(dying, 0.5, out=half), out=row)
        alive += dying
    lived[0] = alive
    lived[1] += (lifetable.a0_from_q0(deaths[0] / alive, male) - 0.5) * deaths[0]
    lived[top + 1] = lived[top + 1 :].sum(axis=0)
    return np.moveaxis(lived[: top + 2], 0, -2)


def _open_life(deaths: Floats, open_ex: Floats) -> Floats:
    """The open group's life. Paths share one fit, and each follows its own last closed age."""
    ages = np.arange(deaths.shape[-1], dtype=np.float64)
    if not np.isnan(open_ex).all():
        return np.broadcast_to(tail.open_expectancy(deaths, ages, open_ex), deaths.shape[:-1])
    mean = deaths.mean(axis=-3, keepdims=True)
    own, usual = (one[..., -1] / (one[..., -2] + _TINY) + _TINY for one in (deaths, mean))
    return np.asarray(0.5 + (tail.open_expectancy(mean, ages) - 0.5) * np.clip(own / usual, 0.5, 2))
