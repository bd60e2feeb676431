"""Transforms, which free densities from their constraints. Curves end in (year, age).

`forward` takes masses that sum to 100,000, and `inverse` gives them from any finite curves.
`widths` are those of the grid, or None for life tables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import RADIX, Floats, close, dot
from xfdens.models._kernels import logratio

# The least height that an inverse gives, as a share of the mean height. In a life table that is a
# thousandth of a death in 100,000, far below what any publisher prints.
_LEAST_HEIGHT = 1e-6


@dataclass(frozen=True)
class Clr:
    """The centred log-ratio."""

    zeros: str | float = "half_min"

    def forward(self, history: Floats, widths: Floats | None) -> Floats:
        return logratio.clr(history, self.zeros, widths)

    def inverse(self, curves: Floats, widths: Floats | None) -> Floats:
        return logratio.inverse_clr(curves, widths=widths)


@dataclass(frozen=True)
class Cdf:
    """The logit of the cumulative share (Shang and Haberman).

    The last share is always 1. Its place holds a zero, which adds nothing to any later step.
    """

    def forward(self, history: Floats, widths: Floats | None) -> Floats:
        # Only the zeros at a curve's ends have no logit, so only they are replaced.
        is_empty = history.max(axis=-2, keepdims=True) == 0
        least = is_empty * _LEAST_HEIGHT * RADIX * _shares(widths, history)
        filled = logratio.replace_zeros(history + least, "half_min", widths)
        history = np.where(_are_inner_zeros(history), 0, filled)
        below = np.cumsum(history[..., :-1], axis=-1)
        # Summed from the top, since 1 less a share near 1 keeps no digits.
        above = np.cumsum(history[..., :0:-1], axis=-1)[..., ::-1]
        return np.concatenate([np.log(below / above), 0 * history[..., -1:]], axis=-1)

    def inverse(self, curves: Floats, widths: Floats | None) -> Floats:
        from scipy.special import expit

        # Sorting keeps the CDF rising without the empty ages that a running maximum leaves.
        shares = np.diff(expit(np.sort(curves[..., :-1], axis=-1)), prepend=0, append=1, axis=-1)
        return close(np.maximum(shares, _LEAST_HEIGHT * _shares(widths, curves)))


@dataclass(frozen=True)
class Alpha:
    """The heights to a power, closed (Tsagris, Preston and Wood). Near 0 it nears the clr."""

    alpha: float = 0.5

    def forward(self, history: Floats, widths: Floats | None) -> Floats:
        shares = _shares(widths, history)
        powers = np.ascontiguousarray(history / (RADIX * shares)) ** self.alpha
        return np.asarray((powers / dot(powers, shares)[..., None] - 1) / self.alpha)

    def inverse(self, curves: Floats, widths: Floats | None) -> Floats:
        heights = np.maximum(1 + self.alpha * curves, 0) ** (1 / self.alpha)
        return close(np.maximum(heights, _LEAST_HEIGHT) * _shares(widths, curves))


Transform: TypeAlias = Clr | Cdf | Alpha


def windows_of(
    history: Floats, transform: Transform | None, widths: Floats | None
) -> Callable[[slice], Floats]:
    """What gives the transform of a window of years, as if there were no others.

    A population without zeros is transformed once for all the windows.
    """
    if transform is None:
        return lambda years: history[..., years, :]
    is_apart = logratio.has_zeros(history, widths)
    common, apart = transform.forward(history[~is_apart], widths), history[is_apart]

    def window(years: slice) -> Floats:
        curves = np.empty(history[..., years, :].shape)
        curves[~is_apart] = common[:, years]
        curves[is_apart] = transform.forward(apart[:, years], widths)
        return curves

    return window


def _are_inner_zeros(curves: Floats) -> NDArray[np.bool_]:
    seen, positive = np.logical_or.accumulate, curves > 0
    from_top = seen(positive[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(seen(positive, axis=-1) & from_top & ~positive)


def _shares(widths: Floats | None, curves: Floats) -> Floats:
    """Each point's share of the support."""
    widths = np.ones(curves.shape[-1]) if widths is None else widths
    return np.asarray(widths / widths.sum())
