"""What is assumed about age before any data are seen. A cell is one sex at one age."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import nearness
from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.smoothing import neighbours

_BETWEEN_SEXES = 0.8
# Men die at about 1.6 times the rate of women, until that gap fades like any other.
_MALE_EXCESS = 0.5
# Relative gaps between populations close in old age. These ages keep these shares of a gap.
_FADING = ((65.0, 110.0), (1.0, 0.15))
# Time grows with the cube of the patterns. What they miss in a large population is its scatter.
_SHARED_PATTERNS, _CONTRAST_PATTERNS = 10, 5
# Ages this near each other have about as much scatter beyond Poisson's.
_SCATTER_YEARS = 8.0


class Layout(NamedTuple):
    """The patterns as compiled code takes them, with `WIDTH` columns.

    `blocks` (block, pattern, cell) and `by_cell` (cell, pattern) are the patterns themselves. Each
    is a pattern over age times a factor for each sex. `products` (block, age, pair) are those over
    age in pairs. For two patterns, `pairs` give the block and the place, and `shares` the factors.
    """

    blocks: Floats
    by_cell: Floats
    products: Floats
    pairs: NDArray[np.uint64]
    shares: Floats


class Cells(NamedTuple):
    """The priors for one set of ages and sexes. Each array ends in the cells, sex by sex.

    `typical` are log death rates, and `departures` the covariances of a pool's broad, fine and
    single-age departures from them. Gaps and changes are sums of `patterns`, and `near`
    weighs each cell's neighbours.
    """

    typical: Floats
    departures: Floats
    patterns: Floats
    layout: Layout
    near: Floats


@functools.lru_cache(maxsize=8)
def cells(ages: tuple[float, ...], male: tuple[float, ...]) -> Cells:
    """The priors for groups that start at these ages, and sexes with these shares of men."""
    sexes = len(male)
    rates, middles = _typical_groups(np.array(ages))
    places = nearness.places(middles)
    apart = np.abs(np.subtract.outer(places, places))
    kept = np.interp(middles, *_FADING)
    fading = np.outer(kept, kept)
    gaps = fading * nearness.moving_together(apart)
    between = _BETWEEN_SEXES + (1 - _BETWEEN_SEXES) * np.eye(sexes)

    by_age, by_sex = _leading(gaps), _leading(between)
    shared = [(0, age) for age in range(len(ages))[:_SHARED_PATTERNS]]
    contrasts = list(itertools.product(range(1, sexes), range(len(ages))[:_CONTRAST_PATTERNS]))
    # With more than two sexes, the finest contrasts have no room.
    contrasts.sort(key=lambda pair: -np.linalg.norm(np.kron(by_sex[pair[0]], by_age[pair[1]])))
    of_sex, of_age = np.transpose(shared + sorted(contrasts[: WIDTH - len(shared)]))
    patterns = (by_sex[of_sex, :, None] * by_age[of_age, None]).reshape(of_sex.size, -1)
    broad = fading * (1 + np.exp(-0.5 * (apart / nearness.CORRELATION_YEARS) ** 2))
    fine = fading * (1 + apart / nearness.STRETCH) * np.exp(-apart / nearness.STRETCH)
    near = neighbours(places, _SCATTER_YEARS, np.ones(len(ages)))
    return Cells(
        (np.log(rates) + _MALE_EXCESS * np.outer(np.subtract(male, 0.5), kept)).ravel(),
        np.stack([np.kron(between, each) for each in (broad, fine, np.eye(len(ages)))]),
        patterns,
        _layout(patterns, by_sex[of_sex], by_age[:_SHARED_PATTERNS], of_age),
        # Arithmetic on numbers that have nearly underflowed is many times slower.
        np.asarray(np.kron(np.eye(sexes), near * (near > 1e-100)), np.float64),
    )


def _layout(patterns: Floats, factors: Floats, by_age: Floats, of_age: NDArray[np.intp]) -> Layout:
    def in_blocks(rows: Floats) -> Floats:
        padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % WIDTH)])
        return padded.reshape(len(rows), -1, WIDTH).swapaxes(0, 1).copy()

    lower, upper = np.triu_indices(len(by_age))
    pairs = np.zeros((len(by_age), len(by_age)), dtype=np.intp)
    pairs[lower, upper] = pairs[upper, lower] = np.arange(lower.size)
    return Layout(
        in_blocks(patterns),
        in_blocks(patterns.T)[0],
        in_blocks((by_age[lower] * by_age[upper]).T),
        np.array(np.divmod(pairs[np.ix_(of_age, of_age)], WIDTH), np.uint64),
        np.einsum("is,js->sij", factors, factors).copy(),
    )


def _leading(covariance: Floats) -> Floats:
    """The eigenvectors as rows, largest first, each scaled by its standard deviation."""
    values, vectors = np.linalg.eigh(covariance)
    # A fixed sign, so that a seed gives the same draws with any linear algebra library.
    vectors = vectors * np.where(vectors[0] < 0, -1, 1)
    scaled: Floats = (vectors * np.sqrt(np.abs(values))).T[::-1]
    return scaled


def _typical_groups(ages: Floats) -> tuple[Floats, Floats]:
    """Each group's death rate and mean age at death under a law with round, textbook constants.

    The law adds childhood, accidents and Kannisto's ageing. It decides only where data are absent.
    """
    edges = np.append(ages, max(ages[-1] + 20, 120))
    parts = (np.arange(50) + 0.5) / 50
    widths = np.diff(edges)[:, None]
    age = edges[:-1, None] + widths * parts
    childhood = 0.03 * np.exp(-5 * age) + 5e-4 * np.exp(-age / 3) + 1e-4
    accidents = 5e-4 / (1 + np.exp(-(age - 18) / 2))
    rate = childhood + accidents + 1 / (1 + np.exp(-0.1 * (age - 107)))
    alive = np.exp(-np.cumsum(rate * widths / parts.size, axis=1))
    deaths = (alive * rate).sum(axis=1)
    return deaths / alive.sum(axis=1), (alive * rate * age).sum(axis=1) / deaths
