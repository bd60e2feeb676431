"""Between life tables and the blocks that are fitted.

A block's tables are (area, group, year, sex, age), with `open_ex` in one more place after the ages.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import cut_off, lifetable, open_group, rates, tail
from xfdens._lifetable.kernels.hazards import deaths_from, probabilities, survivors, to_deaths
from xfdens._panel.kernels import Floats

from . import gaps, outliers
from .age_priors import Cells
from .draws import LayerErrors, PoolErrors
from .outliers import MOST_DEATHS, Calendar
from .passing import passing
from .rounds import Block, Fit, Shared, known, last_gap, trusted

# Ages whose exposures tell how fast the open group grows.
_NEAR_OPEN = 5
# About how long an open group lives, which only sets the weight of its rate.
_OPEN_YEARS = 5.0
# Draws share the filter, so as many are made at once as have about so many steps of walks.
_DRAWN_STEPS = 25_000


class Form(NamedTuple):
    """The `ages`, how `male` each sex is, and whether the counts are real or stand for tables.

    Tables that are `as_it_was` show the deaths of a disaster, which no other year rests on.
    The last group `is_open` for certain if the source says so.
    """

    ages: Floats
    male: Floats
    is_counts: bool
    as_it_was: bool
    is_open: bool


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
    return to_tables(_fitted(block, fit, shared, cells, form).log_rates, block, shared, form)


def drawn(
    block: Block,
    fit: Fit,
    shared: Shared,
    cells: Cells,
    form: Form,
    keys: NDArray[np.uint64],
    seed: int,
    draws: range,
    years: slice,
) -> Floats:
    """Plausible tables of these `years`, along a first axis: one set for each of the `draws`."""
    layer = _fitted(block, fit, shared, cells, form)
    pooled = PoolErrors(shared.pool, shared.information, cells, seed)
    own = LayerErrors(layer, cells, [(seed, key) for key in keys.tolist()])
    fitted, done = layer.log_rates[..., years, :], 0
    tables = np.empty((len(draws), *fitted.shape[:-1], form.male.size, form.ages.size + 1))
    at_once = max(_DRAWN_STEPS // layer.log_rates[..., 0].size, 1)
    for first in range(0, len(draws), at_once):
        some = draws[first : first + at_once]
        misled = fit.prior_errors[..., first : first + at_once, :] if fit.prior.ndim else 0.0
        for errors in own.pieces(pooled.whole(some)[:, None], some, years, misled):
            errors += fitted
            tables[done : done + len(errors)] = to_tables(errors, block, shared, form, years)
            done += len(errors)
    return tables


def to_tables(
    log_rates: Floats, block: Block, shared: Shared, form: Form, years: slice = slice(None)
) -> Floats:
    """The tables of these log rates. The `years` of the block say how the open group grows."""
    ages, by_sex = form.ages, (form.male.size, form.ages.size)
    # Kannisto's law, which the life tables follow at the oldest ages, levels off at 1.
    mx = np.minimum(log_rates, 0, order="C").reshape(*log_rates.shape[:-1], *by_sex)
    np.exp(mx, out=mx)
    tables = np.empty((*mx.shape[:-1], ages.size + 1))
    tables[..., -1] = np.nan
    deaths = tables[..., :-1]
    if form.is_counts:
        deaths[...] = deaths_from(lifetable.closed_qx(mx[..., :-1], ages, form.male))
    else:
        deaths[...] = to_deaths(-np.log(tail.yearly_survival(mx[..., :-1])) * np.diff(ages))
    if open_group.matters(ages):
        tables[..., -1] = _open_ex(1 / mx[..., -1], deaths, block, shared, form, years)
    has_data = known(block, shared.shows_zeros).exposure.any(axis=2, keepdims=True)
    has_data = has_data.reshape(*has_data.shape[:-1], *by_sex).any(axis=-1, keepdims=True)
    return tables if has_data.all() else np.where(has_data, tables, np.nan)


def _fitted(block: Block, fit: Fit, shared: Shared, cells: Cells, form: Form) -> gaps.Layer:
    counts = trusted(block, fit.screen, shared)
    gap = last_gap(counts, fit, shared, cells)
    layer = gaps.fitted(counts, shared.pool.log_rates, gap, shared.spread, cells)
    if not form.as_it_was:
        return layer
    return layer._replace(log_rates=passing(layer.log_rates, block, fit.screen, shared, cells))


def _open_ex(
    crude: Floats, deaths: Floats, block: Block, shared: Shared, form: Form, years: slice
) -> Floats:
    """From `1 / m`. It is NaN if no area's last group has a rate, or if that is one year of age."""
    ages, by_sex = form.ages, (form.male.size, form.ages.size)
    whole = shared.pool.layers[0]
    years_seen = np.maximum(np.count_nonzero(whole.counts.exposure[0], axis=0), 1)
    died, exposed = ((part[0].sum(0) / years_seen).reshape(by_sex) for part in whole.counts[:2])
    is_known = exposed[:, -1] > 0
    if form.is_counts:
        mx = np.exp(np.minimum(whole.log_rates[0].mean(axis=0), 0)).reshape(by_sex)
        table = rates.build("mx", mx, ages, form.male).deaths
        is_known &= np.isfinite(
            open_group.from_counts(died, exposed, table, ages, is_open=form.is_open)
        )
        if not form.is_open and _is_cut(whole, form):
            return np.where(is_known, cut_off.expectancy(1 / crude, deaths, ages), np.nan)
        own = block.exposure[:, :, years].reshape(*block.exposure.shape[:2], -1, *by_sex)
        is_whole = (own[..., ages >= ages[-1] - _NEAR_OPEN] > 0).all(axis=-1, keepdims=True)
        growth = open_group.growth(crude, np.where(is_whole, own, exposed), deaths, ages)
        if open_group.remembers(ages):
            growth = growth + _waves(block, whole, form)[:, :, years]
        crude = crude * open_group.stationary_share(crude, growth, ages)
    return np.where(is_known, crude, np.nan)


def _waves(block: Block, whole: gaps.Layer, form: Form) -> Floats:
    """What earlier years add to each open group's growth. The pool's tables serve for all."""
    ages, by_sex = form.ages, (-1, form.male.size, form.ages.size)
    mx = np.exp(np.minimum(whole.log_rates[0], 0)).reshape(by_sex)
    tables = rates.build("mx", mx, ages, form.male).deaths
    exposure = block.exposure.reshape(*block.exposure.shape[:2], *by_sex)
    growth = open_group.growth(1 / mx[..., -1], exposure, tables, ages).swapaxes(-1, -2)
    waves = open_group.past_growth(growth, np.arange(len(mx))) - growth
    return np.where(np.isfinite(waves), waves, 0).swapaxes(-1, -2)


def _is_cut(whole: gaps.Layer, form: Form) -> bool:
    """Whether the last group of all areas together is a closed one."""
    by_sex = (form.male.size, form.ages.size)
    died, exposed = (part[0].sum(axis=0).reshape(by_sex) for part in whole.counts[:2])
    mx = np.minimum(died / np.where(exposed > 0, exposed, np.inf), 1)
    table = rates.build("mx", mx, form.ages, form.male).deaths
    evidence = cut_off.evidence(died[:, -1:], exposed[:, -1:], table[:, None], form.ages)
    return bool(cut_off.is_cut(evidence.sum(axis=0), ages=form.ages))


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
