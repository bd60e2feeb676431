"""The log death rates of all areas together, and of each group such as a race."""

from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import WIDTH, Floats

from . import gaps, kalman, loops
from .age_priors import Cells
from .poisson import Counts, share_taken, slopes

# Where learning starts. The first variance of a walk is wide, so that it keeps its own level.
_DEPARTURES = (1.0, 0.05, 1e-3)
_POOL_WALK = (1e-2, 2e-4, 1e-4)
_GROUP_WALK = (0.3, 1e-4, 1e-5)
# Death rates seldom change by more than 2% a year for long.
_SLOPE_VARIANCE = 0.02**2
_FIRST_STEPS, _LATER_STEPS = 4, 2


class Line(NamedTuple):
    """Each cell's log rate at the middle year, each pattern's slope, and the departures' sizes."""

    middle: Floats
    slope: Floats
    sizes: Floats


class Pool(NamedTuple):
    """A `line`, its log rates as a `trend`, and `layers` on that: all areas, then any groups."""

    line: Line
    trend: Floats
    layers: tuple[gaps.Layer, ...]

    @property
    def log_rates(self) -> Floats:
        """What each population is compared with: (group, year, cell)."""
        return self.layers[-1].log_rates


def fit_pool(totals: Counts, last: Pool | None, cells: Cells) -> Pool:
    """Fit the totals (group, year, cell) over all areas, going on from the last fit if any."""
    steps = _FIRST_STEPS if last is None else _LATER_STEPS
    whole = Counts(*(part.sum(axis=0, keepdims=True) for part in totals[:2]))
    line = _first_line(whole, cells) if last is None else last.line
    for _ in range(steps - 1):
        line = _refit_line(whole, line, cells)

    layers: list[gaps.Layer] = []
    baseline = trend = _on_line(line, whole, cells)
    parts = [(whole, _POOL_WALK), (totals, _GROUP_WALK)][: min(len(totals.deaths), 2)]
    for depth, (counts, walk) in enumerate(parts):
        if last is None:
            gap, spread = gaps.no_gap(counts, cells), gaps.first_spread(walk, cells)
        else:
            gap, spread = last.layers[depth].gap, last.layers[depth].spread
        for _ in range(steps):
            gap, of_walk, *_ = gaps.refit(counts, baseline, gap, spread, cells, learning=True)
            of_scatter = gaps.tally(counts, baseline, gap, spread.scatter, cells).scatter
            found = gaps.Evidence(of_walk, of_scatter)
            start, spread = spread.walk[0], gaps.learnt(spread, found, cells)
            # One start says too little of its own variance.
            spread.walk[0] = start
        layers.append(gaps.fitted(counts, baseline, gap, spread, cells))
        baseline = layers[-1].log_rates
    return Pool(line, trend, tuple(layers))


def _first_line(whole: Counts, cells: Cells) -> Line:
    """The typical curve, moved toward the raw rates where those rest on many deaths."""
    deaths, expected = whole.deaths[0].sum(0), whole.exposure[0].sum(0) * np.exp(cells.typical)
    level = (deaths.sum() + 1) / (expected.sum() + 1)
    middle = cells.typical + np.log(level * (deaths + 1) / (level * expected + 1))
    return Line(middle, np.zeros(len(cells.patterns)), np.array(_DEPARTURES))


def centred_years(whole: Counts) -> Floats:
    """The years as a column, counted from the middle one by deaths."""
    deaths = whole.deaths[0].sum(axis=1) + 1e-9
    years = np.arange(deaths.size, dtype=np.float64)
    return np.asarray(years - years @ deaths / deaths.sum())[:, None]


def _on_line(line: Line, whole: Counts, cells: Cells) -> Floats:
    return (line.middle + centred_years(whole) * (line.slope @ cells.patterns))[None]


def slope_precision(information: Floats, years: Floats, cells: Cells) -> Floats:
    """The precision of the slopes."""
    seen = (cells.patterns * (information * years**2).sum(axis=0)) @ cells.patterns.T
    return np.asarray(seen + np.eye(len(seen)) / _SLOPE_VARIANCE)


def _refit_line(whole: Counts, line: Line, cells: Cells) -> Line:
    """A Newton step for the slopes, then one for the curve and the sizes of its departures."""
    years, patterns = centred_years(whole), cells.patterns
    score, information = (part[0] for part in slopes(whole, _on_line(line, whole, cells)))
    pull = patterns @ (score * years).sum(axis=0) - line.slope / _SLOPE_VARIANCE
    turn = np.linalg.solve(slope_precision(information, years, cells), pull)
    line = line._replace(slope=line.slope + share_taken((years * (turn @ patterns)).max()) * turn)

    score, weights = (part[0].sum(axis=0) for part in slopes(whole, _on_line(line, whole, cells)))
    covariance = np.tensordot(line.sizes, cells.departures, axes=1)
    roots = np.sqrt(np.maximum(weights, 1e-12))
    outer = np.outer(roots, roots)
    inverse = _inverse(outer * covariance + np.eye(weights.size))
    asked = roots * (inverse @ ((score + weights * (line.middle - cells.typical)) / roots))
    found = line.sizes * (cells.departures @ asked @ asked)
    expected = line.sizes * np.tensordot(cells.departures, outer * inverse)
    step = cells.typical + covariance @ asked - line.middle
    sizes = line.sizes * (found + 1) / (expected + 1)
    return Line(line.middle + share_taken(step) * step, line.slope, sizes)


def _inverse(positive: Floats) -> Floats:
    """NumPy's takes nearly twice as long, and SciPy's holds the GIL."""
    size = len(positive)
    (blocks,) = kalman.aligned((-(-size // WIDTH), size, WIDTH))
    loops.run("recursions.invert_lower", np.linalg.cholesky(positive), blocks)
    half = blocks.swapaxes(0, 1).reshape(size, -1)[:, :size]
    return np.asarray(half.T @ half)
