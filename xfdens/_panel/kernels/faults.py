"""Say what is wrong with some values, and where. Arrays end in (year, age)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError, listing

_OF_PANELS = (
    " .fdens.check() lists every faulty population, and fitting with errors='skip' leaves them out."
)


class Rules(NamedTuple):
    """What the values should be, and the labels of their last two axes."""

    years: tuple[str | None, ...]
    ages: tuple[float, ...]
    kind: str = "density"
    equal_totals: bool = False
    # What may be wholly NaN: nothing, a "curve", or a whole "population".
    may_lack: str | None = None
    # The names of those axes, and the widths of a grid whose values are heights.
    dims: tuple[str, str] = ("year", "age")
    widths: tuple[float, ...] | None = None
    # Where the open group of life-table deaths is said to start.
    open_age: float | None = None

    @property
    def are_deaths(self) -> bool:
        """Whether the values are those of life tables."""
        return self.kind == "density" and self.widths is None


class Fault(NamedTuple):
    cause: str
    remedy: str


def locate(index: Sequence[int], shape: Sequence[int], labels: Sequence[NDArray[Any]]) -> str:
    """Name the population at an index, from the arrays that `blocks.label_inputs` made."""
    names = [str(np.broadcast_to(label, tuple(shape))[tuple(index)]) for label in labels]
    return ", ".join(names) or "the data"


def where(cells: NDArray[np.bool_], rules: Rules) -> str:
    years = [rules.years[i] for i in np.flatnonzero(cells.any(axis=1))]
    parts = [] if years == [None] else [f"in {rules.dims[0]} {listing(years, 4)}"]
    if not cells.any(axis=0).all():
        points = (rules.ages[i] for i in np.flatnonzero(cells.any(axis=0)))
        parts.append(f"at {rules.dims[1]} {listing(points, 4)}")
    return " ".join(parts) or "over the whole curve"


def described(
    bad: NDArray[np.bool_], fault_at: Callable[[tuple[int, ...]], Fault]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The cause and the remedy of each of the `bad` populations, and "" for the others."""
    causes, remedies = np.full(bad.shape, "", dtype=object), np.full(bad.shape, "", dtype=object)
    for index in map(tuple, np.argwhere(bad)):
        causes[index], remedies[index] = fault_at(index)
    return causes, remedies


def refusal(
    fault: Fault, bad: NDArray[np.bool_], labels: Sequence[NDArray[Any]], hint: str = _OF_PANELS
) -> FdensError:
    """The error for the first of the `bad` populations, which has this fault."""
    (first, *others), (cause, remedy) = map(tuple, np.argwhere(bad)), fault
    also = listing((f"({locate(index, bad.shape, labels)})" for index in others), 3)
    return FdensError(
        f"{cause}, for {locate(first, bad.shape, labels)}. {remedy}"
        + (f" Also faulty: {also}." if others else "")
        + hint
    )


def refuse_first(
    faults: Mapping[str, tuple[NDArray[np.bool_], str]],
    rules: Rules,
    labels: Sequence[NDArray[Any]],
) -> None:
    """Raise for the first cause that has any cells (..., step, point), with its remedy."""
    for cause, (cells, remedy) in faults.items():
        if cells.any():
            first = tuple(np.argwhere(cells)[0, :-2])
            place = locate(first, cells.shape[:-2], labels)
            raise FdensError(f"{cause} {where(cells[first], rules)}, for {place}. {remedy}")
