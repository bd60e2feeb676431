"""Cells as codes and their distinct labels, so that each label is worked on once."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
ByRole: TypeAlias = dict[str, "Labels"]


class Labels(NamedTuple):
    """For each cell, the position of its label among the distinct ones."""

    codes: Ints
    distinct: list[Any]

    @classmethod
    def of(cls, labels: Iterable[Any]) -> "Labels":
        positions: dict[Any, int] = {}
        codes = [positions.setdefault(label, len(positions)) for label in labels]
        return cls(np.array(codes, dtype=np.int64), list(positions))

    @classmethod
    def of_cells(cls, cells: Any) -> "Labels":
        """From an array or a pandas Categorical. An empty cell has the label None."""
        # A cell that every line repeats is held once.
        is_text = isinstance(cells, np.ndarray) and cells.size and isinstance(cells[0], str)
        if is_text and cells.strides == (0,):
            return cls(np.zeros(cells.size, dtype=np.int64), [cells[0]])
        # Labels are few, and a table sized for every cell would not stay in the cache.
        codes, distinct = pd.factorize(cells, size_hint=256)
        if codes.min(initial=0) >= 0:
            return cls(codes, distinct.tolist())
        return cls(np.where(codes < 0, len(distinct), codes), [*distinct.tolist(), None])

    def at(self, cell: Any) -> Any:
        return self.distinct[self.codes[cell]]

    def each(self, of_label: Callable[[Any], object], dtype: type = object) -> NDArray[Any]:
        """A value for each cell, worked out once for each label."""
        return np.fromiter(map(of_label, self.distinct), dtype, len(self.distinct)).take(self.codes)

    def where(self, test: Callable[[Any], object]) -> Mask:
        return self.each(lambda label: bool(test(label)), bool)

    def taken(self, cells: Any) -> "Labels":
        codes, used = pd.factorize(self.codes[cells])
        return Labels(codes, [self.distinct[i] for i in used])

    def recoded(self, recode: Callable[[Any], object]) -> "Labels":
        """With a new label for each. Several may become one, as F and Female."""
        labels = list(map(recode, self.distinct))
        if len(set(labels)) == len(labels):
            return Labels(self.codes, labels)
        codes, distinct = Labels.of(labels)
        return Labels(codes[self.codes], distinct)


def combined(parts: Iterable[Labels], size: int) -> Ints:
    """A number for each combination of these labels, counted from 0 as they first appear."""
    varying = [(own.codes.ravel(), len(own.distinct)) for own in parts if own.distinct[1:]]
    keys, bound = np.zeros(size, dtype=np.int64), 1
    for own, count in varying:
        if bound * count > 2**62:
            keys, bound = pd.factorize(keys)[0], size
        keys, bound = keys * count + own, bound * count
    return pd.factorize(keys)[0] if varying[1:] else keys


def first_of_each(keys: Ints) -> Ints:
    """Where each of the numbers that `combined` gave first appears."""
    return np.searchsorted(np.maximum.accumulate(keys), np.arange(keys.max() + 1))
