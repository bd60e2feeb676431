"""Maximum likelihood by Fisher scoring, for a design in which a cell touches few parameters.

No design matrix is formed. The information matrix is summed from each cell's few entries. Its
leading part is block diagonal, since no cell has two years or two ages, and is eliminated first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.kernels.likelihood import Poisson

# National data takes under ten steps. A free loading with next to no trend to fit takes hundreds.
MOST_STEPS = 1000
# The fit has converged when no cell's predictor moves by more than this.
_TOLERANCE = 1e-6
# Each diagonal entry grows by this share and this amount, so that a direction along which the
# likelihood is flat gets no step. That shortens steps, and does not move the maximum.
_RIDGE = 1e-10
_HALVINGS = 30


class Design(NamedTuple):
    """A cell's predictor is the sum over rows of `parameters[places] * values`."""

    places: NDArray[np.intp]
    values: Floats
    # How many blocks lead the parameters, and how many parameters each has.
    blocks: tuple[int, int]
    # Rows to which the other parameters stay orthogonal.
    constraints: Floats
    # Whether the parameters of the last two rows multiply each other, in place of their values.
    is_bilinear: bool
    # Where the parameters start, and the precision of a normal prior there. Most have none.
    start: Floats
    precision: Floats

    def predictor(self, parameters: Floats) -> Floats:
        terms = parameters[self.places] * self.slopes(parameters)
        return np.asarray(terms[: len(terms) - self.is_bilinear].sum(axis=0))

    def slopes(self, parameters: Floats) -> Floats:
        """The derivatives of each cell's predictor by its own parameters."""
        if not self.is_bilinear:
            return self.values
        return np.concatenate([self.values[:-2], parameters[self.places[:-3:-1]]])


def maximise(
    design: Design, family: Poisson, deaths: Floats, at_risk: Floats, guess: Floats
) -> tuple[Floats, bool]:
    """The best parameters, and whether they were reached. `guess` is a rough predictor."""

    def loss_at(parameters: Floats, predictor: Floats) -> float:
        prior = design.precision @ (parameters - start) ** 2 / 2
        with np.errstate(over="ignore"):
            return float(family.loss(predictor, deaths, at_risk).sum() + prior)

    start, (mean, variance) = design.start, family.moments(guess, at_risk)
    gaps = deaths - mean + variance * (guess - design.predictor(start))
    parameters = start + _step(design, start, gaps, variance)
    predictor = design.predictor(parameters)
    loss, last_size = loss_at(parameters, predictor), np.inf
    for _ in range(MOST_STEPS):
        mean, variance = family.moments(predictor, at_risk)
        step = _step(design, parameters, deaths - mean, variance)
        for halvings in range(_HALVINGS):
            moved = design.predictor(parameters + step)
            size = np.abs(moved - predictor).max()
            if halvings == 0 and size < _TOLERANCE:
                return parameters + step, True
            lower = loss_at(parameters + step, moved)
            # Rounding excuses only a shrinking step: growing ones would circle the maximum.
            if lower <= loss + 1e-14 * abs(loss) * (size < last_size):
                break
            step /= 2
        else:
            break
        parameters, predictor, loss, last_size = parameters + step, moved, lower, size
    return parameters, False


def _step(design: Design, parameters: Floats, residuals: Floats, variance: Floats) -> Floats:
    places, slopes, size = design.places, design.slopes(parameters), parameters.size
    score = _sums(places, slopes * residuals, size)
    score -= design.precision * (parameters - design.start)
    pairs, products = places[:, None] * size + places, (slopes * variance)[:, None] * slopes
    information = _sums(pairs, products, size * size)
    information[:: size + 1] += design.precision + _RIDGE * (1 + information[:: size + 1])
    return _solve(information.reshape(size, size), score, design)


def _sums(places: NDArray[np.intp], values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(places.ravel(), values.ravel(), size), dtype=np.float64)


def _solve(matrix: Floats, right: Floats, design: Design) -> Floats:
    """Solve through the Schur complement of the leading blocks, under the constraints."""
    count, width = design.blocks
    lead, rows = count * width, design.constraints
    own = np.arange(lead).reshape(count, width)
    beside = np.column_stack([matrix[:lead, lead:], right[:lead]])
    inverses = np.linalg.inv(matrix[own[:, :, None], own[:, None, :]])
    solved = (inverses @ beside.reshape(count, width, -1)).reshape(beside.shape)
    rest = right.size - lead
    system = np.zeros((rest + len(rows), rest + len(rows) + 1))
    reduced = beside[:, :-1].T @ solved
    system[:rest, :rest] = matrix[lead:, lead:] - reduced[:, :-1]
    system[:rest, -1] = right[lead:] - reduced[:, -1]
    system[rest:, :rest], system[:rest, rest:-1] = rows, rows.T
    others = np.linalg.solve(system[:, :-1], system[:, -1])[:rest]
    return np.concatenate([solved[:, -1] - solved[:, :-1] @ others, others])
