"""From a block's log rates to its life tables, and to the life of their open groups."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import (
    cut_off,
    growth,
    lifetable,
    open_group,
    open_rate,
    rates,
    tail,
    within,
)
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows

from . import gaps, loops
from .rounds import Block, Shared, known

# Ages whose exposures tell how fast the open group grows.
_NEAR_OPEN = 5


class Form(NamedTuple):
    """The `ages`, how `male` each sex is, and whether the counts are real or stand for tables.

    Tables that are `as_it_was` show the deaths of a disaster, which no other year rests on.
    The last group `is_open` for certain if the source says so, and is likely closed if it
    `is_marked_cut`.
    """

    ages: Floats
    male: Floats
    is_counts: bool
    as_it_was: bool
    is_open: bool
    is_marked_cut: bool


class Tabulator:
    """Makes a block's tables from log rates. Its `last` years say how the open group grows."""

    def __init__(self, block: Block, shared: Shared, form: Form, last: int) -> None:
        self._form, self._by_sex = form, (form.male.size, form.ages.size)
        has_data = known(block, shared.shows_zeros).exposure.any(axis=2, keepdims=True)
        self._is_empty = ~self._split(np.asarray(has_data)).any(axis=-1, keepdims=True)
        # The first age, and any up to the last that is not a single year, have rules of their own.
        self._uneven = np.flatnonzero(np.diff(form.ages) != 1).max(initial=0) + 1
        self._open = (
            _OpenGroup(block, shared, form, last) if open_group.matters(form.ages) else None
        )

    def tables(self, log_rates: Floats, out: Floats | None = None) -> Floats:
        ages, logs = self._form.ages, self._split(log_rates)
        tables = np.empty((*logs.shape[:-1], ages.size + 1)) if out is None else out
        # A wide group's neighbour tells its slope.
        bounds = ages[: self._uneven + 1 + within.is_wide(ages).any()]
        mx = _rates(logs[..., : bounds.size - 1])
        if self._form.is_counts:
            qx = lifetable.closed_qx(mx, bounds, self._form.male)
        else:
            qx = 1 - tail.yearly_survival(mx) ** np.diff(bounds)
        given = as_rows(logs), as_rows(qx[..., : self._uneven])
        loops.run("curves.tables", *given, as_rows(tables))
        tables[..., -1] = np.nan
        if self._open is not None:
            tables[..., -1] = self._open.expectancy(_rates(logs[..., -1]), tables[..., :-1])
        if self._is_empty.any():
            np.copyto(tables, np.nan, where=self._is_empty)
        return tables

    def _split(self, cells: NDArray[Any]) -> NDArray[Any]:
        return cells.reshape(*cells.shape[:-1], *self._by_sex)


def _rates(logs: Floats) -> Floats:
    """Kannisto's law, which the life tables follow at the oldest ages, levels off at 1."""
    return np.asarray(np.exp(np.minimum(logs, 0)))


class _OpenGroup:
    """What turns the open group's rate into its life expectancy, in a block's `last` years."""

    def __init__(self, block: Block, shared: Shared, form: Form, last: int) -> None:
        ages, by_sex = form.ages, (form.male.size, form.ages.size)
        whole, self._form = shared.pool.layers[0], form
        years_seen = np.maximum(np.count_nonzero(whole.counts.exposure[0], axis=0), 1)
        died, exposed = ((each[0].sum(0) / years_seen).reshape(by_sex) for each in whole.counts[:2])
        self._is_known = exposed[:, -1] > 0
        if not form.is_counts:
            return
        mx = _rates(whole.log_rates[0].mean(axis=0)).reshape(by_sex)
        table = rates.build("mx", mx, ages, form.male).deaths
        pooled = open_rate.from_counts(died, exposed, table, ages, is_open=form.is_open)
        self._is_known &= np.isfinite(pooled)
        self._is_cut = not form.is_open and _is_cut(whole, form)
        own = block.exposure[:, :, -last:].reshape(*block.exposure.shape[:2], -1, *by_sex)
        is_whole = (own[..., ages >= ages[-1] - _NEAR_OPEN] > 0).all(axis=-1, keepdims=True)
        self._exposure = np.where(is_whole, own, exposed)
        self._waves = _waves(block, whole, form)[:, :, -last:] if growth.remembers(ages) else 0

    def expectancy(self, mx: Floats, deaths: Floats) -> Floats:
        """It is NaN if no area's last group has a rate, or if that is one year of age."""
        ages, life = self._form.ages, 1 / mx
        if self._form.is_counts and self._is_cut:
            life = cut_off.expectancy(mx, deaths, ages)
        elif self._form.is_counts:
            rise = growth.of_cohorts(life, self._exposure, deaths, ages) + self._waves
            life = life * growth.stationary_share(life, rise, ages)
        return np.where(self._is_known, life, np.nan)


def _waves(block: Block, whole: gaps.Layer, form: Form) -> Floats:
    """What earlier years add to each open group's growth. The pool's tables serve for all."""
    ages, by_sex = form.ages, (-1, form.male.size, form.ages.size)
    mx = _rates(whole.log_rates[0]).reshape(by_sex).swapaxes(0, 1)
    tables = rates.build("mx", mx, ages, form.male[:, None]).deaths
    exposure = block.exposure.reshape(*block.exposure.shape[:2], *by_sex).swapaxes(-2, -3)
    return growth.waves(mx, tables, exposure, ages, np.arange(mx.shape[1])).swapaxes(-1, -2)


def _is_cut(whole: gaps.Layer, form: Form) -> bool:
    """Whether the last group of all areas together is a closed one."""
    by_sex = (form.male.size, form.ages.size)
    died, exposed = (part[0].sum(axis=0).reshape(by_sex) for part in whole.counts[:2])
    return bool(cut_off.counts_are_cut(died, exposed, ages=form.ages, is_likely=form.is_marked_cut))
