"""Between life tables and the blocks that are fitted.

A block's tables are (area, group, year, sex, age), with `open_ex` in one more place after the ages.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import rates, tail
from xfdens._lifetable.kernels.hazards import probabilities, survivors
from xfdens._panel.kernels import Floats

from . import gaps, outliers
from .age_priors import Cells
from .draws import AREAS, LayerErrors, PoolErrors, keyed
from .outliers import MOST_DEATHS, Calendar
from .passing import passing
from .rounds import Block, Fit, Shared, last_gap, trusted
from .tabulator import Form, Tabulator

# About how long an open group lives, which only sets the weight of its rate.
_OPEN_YEARS = 5.0
# Draws share the filter, so as many are made at once as have about so many steps of walks.
_DRAWN_STEPS, _MOST_AT_ONCE = 60_000, 64


def from_counts(
    deaths: Floats,
    exposure: Floats,
    suppressed: NDArray[np.bool_] | None,
    below: int,
    ages: Floats,
    when: Calendar,
) -> Block:
    """The block of arrays that are (area, group, year, sex, age)."""
    shape = (*deaths.shape[:3], -1)
    hidden = suppressed.reshape(shape) if suppressed is not None and suppressed.any() else None
    return Block(deaths.reshape(shape), exposure.reshape(shape), hidden, below, ages, when)


def from_tables(tables: Floats, open_ex: Floats | None, ages: Floats, when: Calendar) -> Block:
    """The counts of a stationary population that is as noisy as each population's tables."""
    alive, widths = survivors(tables), np.diff(ages)
    mx = np.full_like(tables, np.nan)
    surviving = probabilities(alive[..., 1:], alive[..., :-1]) ** (1 / widths)
    mx[..., :-1] = np.where(alive[..., :-1] > 0, tail.yearly_rates(surviving), np.nan)
    if open_ex is not None:
        mx[..., -1:] = 1 / open_ex
    # A table's own survivors fall where it has deaths by chance, so all years' mean stands in.
    usual = np.nansum(alive, axis=-3, keepdims=True)
    usual /= np.maximum(usual[..., :1], 1)
    lived = (usual[..., 1:] + usual[..., :-1]) * widths / 2
    exposure = np.concatenate([lived, usual[..., -1:] * _OPEN_YEARS], axis=-1)
    # Tables are commonly smoothed in old age, and show no noise there.
    raw = slice(max(int(np.searchsorted(ages[:-1], rates.OLD_AGE)), 3))
    screen = outliers.Tables(tables.swapaxes(-2, -3), ages, when).screen(slice(0, len(when.years)))
    sound = outliers.without_outliers((mx * exposure).swapaxes(-2, -3), screen).swapaxes(-2, -3)
    exposure = exposure * _deaths_a_year(sound[..., :-1][..., raw])
    return from_counts(mx * exposure, np.broadcast_to(exposure, mx.shape), None, 0, ages, when)


def smoothed(block: Block, fit: Fit, shared: Shared, cells: Cells, form: Form) -> Floats:
    """The most likely tables."""
    layer = _fitted(block, fit, shared, cells, form)
    return Tabulator(block, shared, form, block.when.years.size).tables(layer.log_rates)


def drawn(
    block: Block,
    fit: Fit,
    shared: Shared,
    cells: Cells,
    form: Form,
    keys: NDArray[np.uint64],
    seed: int,
    draws: range,
    last: int | None,
) -> Floats:
    """Plausible tables of the `last` years, or of all: a set for each draw, along a first axis."""
    layer = _fitted(block, fit, shared, cells, form)
    pooled = PoolErrors(shared.pool, shared.information, cells, seed)
    own = LayerErrors(layer, cells, keyed(seed, AREAS, keys))
    fitted, done = layer.log_rates[..., -(last or 0) :, :], 0
    tabulator = Tabulator(block, shared, form, fitted.shape[-2])
    tables = np.empty((len(draws), *fitted.shape[:-1], form.male.size, form.ages.size + 1))
    at_once = min(max(_DRAWN_STEPS // layer.log_rates[..., 0].size, 1), _MOST_AT_ONCE)
    for first in range(0, len(draws), at_once):
        some = draws[first : first + at_once]
        misled = fit.prior_errors[..., first : first + at_once, :] if fit.prior.ndim else None
        for log_rates in own.pieces(pooled.whole(some)[:, None], some, fitted, misled):
            tabulator.tables(log_rates, tables[done : (done := done + len(log_rates))])
    return tables


def _fitted(block: Block, fit: Fit, shared: Shared, cells: Cells, form: Form) -> gaps.Layer:
    counts = trusted(block, fit.screen, shared)
    gap = last_gap(counts, fit, shared, cells)
    layer = gaps.fitted(counts, shared.pool.log_rates, gap, shared.spread, cells)
    if not form.as_it_was:
        return layer
    return layer._replace(log_rates=passing(layer.log_rates, block, fit.screen, shared, cells))


def _deaths_a_year(shares: Floats) -> Floats:
    """How many deaths would make tables (..., year, sex, age) as noisy as these.

    Differences over year and age remove the trend and whatever hit neighbouring ages alike. They
    leave noise, whose variance is the share over the number of deaths.
    """
    weights = np.diff(np.eye(shares.shape[-1]), n=min(2, shares.shape[-1] - 1))

    def total(values: Floats) -> Floats:
        return np.asarray(np.nansum(values, axis=(-3, -1), keepdims=True))

    found = total((np.diff(shares, axis=-3) @ weights) ** 2)
    expected = total((shares[..., 1:, :, :] + shares[..., :-1, :, :]) @ weights**2)
    # Without two years in a row, the roughness of the curves past infancy has to do.
    found = np.where(expected > 0, found, total((shares @ weights[:, 1:]) ** 2))
    expected = np.where(expected > 0, expected, total(shares @ weights[:, 1:] ** 2)) + 1e-300
    return np.asarray(expected / (found + expected / MOST_DEATHS))
