"""Curves over age, each of one population in one year: what every source is reduced to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.detection.clues import Clues
from xfdens._io.labels import Ints, Mask
from xfdens._panel.errors import listing
from xfdens._panel.kernels import Floats

OVERRULED = "not what measure= asks for"


@dataclass(frozen=True, eq=False)
class Source:
    """The table or array that curves came from."""

    origin: str
    unit: str
    # The file's name in messages. A frame has none.
    file: str
    clues: Clues
    # Whether the year comes from a title or a name, so that the caller may replace it.
    is_year_guessed: bool
    # Whether the years are the middles of three-year windows.
    is_pooled: bool
    # Whether the measure rests on a title, a file's name or a heading such as LX.
    is_doubtful: bool
    # Why the curves give way to any others, if they do: "a forecast", say.
    yields_as: str
    # What a suppressed count is under.
    below: int
    # The code of each area.
    codes: Mapping[str, str]


@dataclass(frozen=True)
class Curves:
    """Curves of one measure at one set of ages. Every array but `ages` has a row for each."""

    measure: str | None
    ages: Ints
    # By dim: the state, the sex and any further ones. None where the source does not say.
    labels: dict[str, NDArray[Any]]
    years: Ints
    values: Floats
    sources: NDArray[Any]
    # The line of each value, or -1.
    lines: Ints
    # Whether the last age is marked as an open group.
    is_open: Mask
    open_ex: Floats
    horizons: Floats
    suppressed: Mask
    # A number for each population, which is the same in all curves once they are selected.
    populations: Ints
    exposure: Floats | None = None
    # The files that the exposure came from.
    partners: frozenset[str] = frozenset()
    # Whether the exposure is only the mean of the people on two days.
    is_averaged: bool = False

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        first = parts[0]
        if len(parts) == 1:
            return first
        arrays: Any = {n: np.concatenate([vars(p)[n] for p in parts]) for n in first._rows()}
        labels = {dim: np.concatenate([p.labels[dim] for p in parts]) for dim in first.labels}
        return replace(first, labels=labels, **arrays)

    def __len__(self) -> int:
        return self.years.size

    def __getitem__(self, kept: Any) -> Self:
        """The curves that a mask or a list of positions picks."""
        if kept.dtype == bool and kept.all():
            return self
        arrays = {name: vars(self)[name][kept] for name in self._rows()}
        return replace(self, labels={dim: own[kept] for dim, own in self.labels.items()}, **arrays)

    @property
    def keys(self) -> Ints:
        """A number for each population and year."""
        return self.populations * 10_000 + self.years

    @property
    def source(self) -> Source:
        """The source of the first curve, which is that of all until curves are joined."""
        source: Source = self.sources[0]
        return source

    @property
    def files(self) -> set[str]:
        return {source.file for source in set(self.sources.tolist())} | self.partners

    def population(self, curve: Any = 0) -> str:
        return " ".join(filter(None, (own[curve] for own in self.labels.values()))) or "the table"

    def named(self, curve: Any, age: Any) -> str:
        """The cell at these positions, in words."""
        return f"{self.population(curve)} in {self.years[curve]} at age {self.ages[age]}"

    def labelled(self, dim: str, label: str | None) -> Self:
        """With one label for all, unless they have the dim already."""
        return replace(self, labels={dim: np.full(len(self), label, object)} | self.labels)

    def twins_in(self, other: Self) -> Ints:
        """The position of each curve's population and year among the others, or -1."""
        return pd.Index(other.keys).get_indexer(pd.Index(self.keys))

    def where(self, curve: Any = 0, age: Any = 0) -> str:
        """The file and line of the cell at these positions, or of its curve if it has none."""
        line = self.lines[curve, age] if self.lines[curve, age] >= 0 else self.lines[curve].max()
        return f"{self.sources[curve].origin}, {self.sources[curve].unit} {line}"

    def folded(self, ages: Ints) -> Self:
        """Counts summed into the groups that start at some of their ages."""
        if ages.size == self.ages.size:
            return self
        starts = np.searchsorted(self.ages, ages)
        is_whole = np.diff(starts, append=self.ages.size) == 1
        return replace(
            self,
            ages=ages,
            values=np.add.reduceat(self.values, starts, axis=1),
            exposure=None if self.exposure is None else np.add.reduceat(self.exposure, starts, 1),
            lines=self.lines[:, starts],
            is_open=self.is_open | ~is_whole[-1],
            # A sum with a hidden part is unknown, and need not be small.
            suppressed=self.suppressed[:, starts] & is_whole,
        )

    def _rows(self) -> list[str]:
        return [n for n, own in vars(self).items() if isinstance(own, np.ndarray) and n != "ages"]


def spans(years: Ints) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listing((f"{run[0]}-{run[-1]}" if run.size > 1 else run[0] for run in runs), 4)
