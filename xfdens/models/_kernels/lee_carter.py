"""Lee and Carter's decomposition of log hazards. Histories end in (year, age)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels.hazards import survivors, to_hazards
from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import extrapolate
from xfdens.models._kernels.covariance import gram_matrix
from xfdens.models._kernels.eigen import leading_eigenpairs
from xfdens.models._kernels.logratio import replace_zeros
from xfdens.models._kernels.restraint import JUDGED_YEARS, restrained


class Decomposition(NamedTuple):
    """`level[x] + period[t] * loading[x]`. Each part is a matrix of one row."""

    level: Floats
    loading: Floats
    period: Floats

    def at(self, index: Floats) -> Floats:
        """The log hazards at these values of the index."""
        return self.level + index.swapaxes(-1, -2) * self.loading

    def described(self) -> tuple[Floats, Floats, Floats]:
        """The parts as vectors, with loadings that sum to 1 and are NaN for the open group."""
        total = self.loading.sum(axis=-1, keepdims=True)
        total = np.where(total == 0, 1, total) + 0 * self.level[..., :1]
        level, loading = (
            np.insert(part, part.shape[-1], np.nan, axis=-1)
            for part in (self.level, self.loading / total)
        )
        return level[..., 0, :], loading[..., 0, :], (self.period * total)[..., 0, :]


def log_hazards(history: Floats, zeros: str | float) -> Floats:
    return np.log(to_hazards(replace_zeros(history, zeros)))


def decompose(logs: Floats) -> Decomposition:
    """The mean over years, and the first singular pair of what is left."""
    level = logs.mean(axis=-2, keepdims=True)
    centred = np.nan_to_num(logs - level)
    index = leading_eigenpairs(gram_matrix(centred), 1)[1]
    return Decomposition(level, index @ centred, index)


def continued(
    terms: Sequence[tuple[Decomposition, Callable[[Floats, int], Floats]]],
    h: int,
    ages: Floats,
    restrain: bool,
) -> Floats:
    """The log hazards of the next `h` years. Each term comes with what forecasts its index."""
    logs, steps = np.zeros(1), [0, JUDGED_YEARS, *range(1, h + 1)]
    for term, ahead in terms:
        index = np.append(term.period[..., -1:], ahead(term.period, max(steps)), axis=-1)
        logs = logs + term.at(index[..., steps])
    start, far, future = logs[..., 0, :], logs[..., 1, :], logs[..., 2:, :]
    return restrained(future, start, far, ages) if restrain else future


def drifting(index: Floats, h: int) -> Floats:
    return extrapolate(index, h, "drift")


def last_residual(history: Floats, logs: Floats, fitted: Floats) -> Floats:
    """How far the last year's log hazards lie from the fit. A zero is left at the fit."""
    last = history[..., -1:, :]
    is_seen = (last[..., :-1] > 0) & (survivors(last)[..., 1:] > 0)
    return np.where(is_seen, logs[..., -1:, :] - fitted[..., -1:, :], 0)
