"""The ANOVA by means. Curves end in (year, age), and terms in age."""

from collections.abc import Sequence

import numpy as np

from xfdens._panel.kernels import Floats, Positions


def mean_over_years(history: Floats) -> Floats:
    return np.asarray(np.ascontiguousarray(history).mean(axis=-2))


def mean_effects(means: Floats, *, orders: Sequence[Positions]) -> tuple[Floats, ...] | Floats:
    """The grand curve and each factor's effects, from means with axes (*factors, age).

    They are summed in label order, so that neither the chunks nor the input's order moves a bit.
    """
    ordered = np.ascontiguousarray(means[np.ix_(*orders)])
    present = ~np.isnan(ordered)
    known = np.where(present, ordered, 0)

    def mean_except(kept: int | None) -> Floats:
        axes = tuple(axis for axis in range(len(orders)) if axis != kept)
        with np.errstate(invalid="ignore"):
            return np.asarray(known.sum(axis=axes) / present.sum(axis=axes))

    grand = mean_except(None)
    effects = [mean_except(axis)[np.argsort(order)] - grand for axis, order in enumerate(orders)]
    return (grand, *effects) if effects else grand


def less(history: Floats, *terms: Floats) -> Floats:
    return np.asarray(history - np.asarray(sum(terms))[..., None, :])


def plus(history: Floats, *terms: Floats) -> Floats:
    return np.asarray(history + np.asarray(sum(terms))[..., None, :])
