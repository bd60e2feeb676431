"""Find the years that look like shocks."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._forecasting.kernels import shocks as kernels
from xfdens._forecasting.request import FitErrors, Request, Times
from xfdens._forecasting.training import Span, Training
from xfdens._panel.blocks import apply
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats
from xfdens.models._skeleton import Forecaster

_CHANGES = ("_change", "_pair")


def shocks(
    panel: xr.DataArray | xr.Dataset, *, exclude_years: Times = (), errors: FitErrors = "raise"
) -> pd.DataFrame:
    """List the years that look like shocks. Computed at once.

    The death rate of all populations together, standardised for age, is followed from year to
    year. A year is a shock if its log stands more than 3.5 robust standard deviations of the
    yearly changes above the path from the last normal year, and half as far above those from
    the two before it. For other densities the mean and the spread are followed, and a shock can
    go either way.

    Parameters
    ----------
    panel
        Densities or counts.
    exclude_years, errors
        As in `forecast`.

    Returns
    -------
    pandas.DataFrame
        A row for each shock: its `year`, and its `size` in those standard deviations.

    Examples
    --------
    >>> rates = dx.fdens.life_table().mx
    >>> xfdens.from_mx(rates * xr.where(dx.year == 2015, 1.2, 1)).fdens.shocks().year.tolist()
    [2015]
    """
    training = Training.of(
        panel, Request(exclude_years=exclude_years, shock_years=(), errors=errors)
    )
    sizes = shock_sizes(training, pooled_changes(training), training.whole)
    return pd.DataFrame(
        {training.roles.time: training.times[sizes != 0], "size": sizes[sizes != 0]}
    )


def with_shocks(
    training: Training, spans: list[Span], models: Sequence[Forecaster]
) -> list[tuple[Training, list[Span]]]:
    """Runs of spans that have the same shocks, each after the training with those.

    Shocks that come by rule are ordinary years where one of the models cannot do without them.
    Finding shocks computes the pool.
    """
    changes = pooled_changes(training) if training.request.shock_rule == "auto" else None

    def shocks_of(span: Span) -> list[int]:
        steps = training.shocks
        if changes is not None:
            steps = np.union1d(steps, np.flatnonzero(shock_sizes(training, changes, span)))
        seen = training.with_shocks(steps).seen(span)
        needs = (model._needs().are_met_by(seen, training.roles) for model in models)
        if not span.of(steps).size or all(needs):
            return list(steps)
        if training.request.shock_rule:
            return []
        raise FdensError(
            f"Too few {training.roles.time}s: without the shocks, only "
            f"{listing(training.times[seen]) or 'none'} are left to fit. Train on more, or name "
            "fewer in shock_years."
        )

    runs = itertools.groupby(spans, shocks_of)
    return [(training.with_shocks(np.array(steps, np.intp)), list(own)) for steps, own in runs]


def pooled_changes(training: Training) -> Floats:
    """The series (series, change) that are watched, from each present step to the next."""
    roles, data = training.roles, training.data
    sizes = dict(zip(_CHANGES, (training.present.size - 1, 2), strict=True))
    populations = roles.populations(training.template)
    if not roles.is_mortality:
        inputs, grid = [(training.tables, roles.history)], data[roles.support].to_numpy()
        moves = apply(
            kernels.moment_changes, inputs, _CHANGES, sizes=sizes, grid=grid.astype(float)
        )
        return moves.mean(populations).transpose(*_CHANGES).to_numpy().T
    if isinstance(data, xr.Dataset):
        inputs = [(data[name], roles.history) for name in ("deaths", "exposure")]
        pairs = apply(kernels.paired_deaths, inputs, _CHANGES, sizes=sizes, batched=True)
    else:
        inputs = [(data, roles.history)]
        pairs = apply(kernels.paired_table_deaths, inputs, _CHANGES, sizes=sizes, batched=True)
    before, after = pairs.sum(populations).transpose(*_CHANGES).to_numpy().T
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(after / before)[None])


def shock_sizes(training: Training, changes: Floats, span: Span) -> Floats:
    """The size of the shock at each step of the panel, as seen from inside one span."""
    inside = np.flatnonzero((span.first <= training.present) & (training.present <= span.origin))
    steps, is_mortality = training.present[inside], training.roles.is_mortality
    found = [kernels.sizes(one[inside[:-1]], steps, is_mortality=is_mortality) for one in changes]
    sizes = np.zeros(training.times.size)
    sizes[steps] = np.take_along_axis(np.array(found), np.abs(found).argmax(axis=0)[None], 0)[0]
    return sizes
