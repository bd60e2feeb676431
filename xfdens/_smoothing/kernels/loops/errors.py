"""Normal numbers, and the errors of single cells that draws make of them.

A row of numbers depends on a key, a draw and the row's own number, and on nothing that came before.
"""

from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import random_bits
from xfdens._panel.kernels.lanes import entry, inlined

SOURCE = "u8[::1]", int, "f4[::1]"


@entry(*SOURCE, 2)
def normals(keys: Any, first: int, quantiles: Any, numbers: Floats) -> None:
    """Fill in one key's `numbers` (draw, place) of the draws from the `first` on."""
    for draw in range(len(numbers)):
        fill(keys[0], first + draw, 0, quantiles, numbers[draw])


@entry(*SOURCE, int, 3, 3, 3, 3, 1, 4)
def add_errors(
    keys: Any,
    first: int,
    quantiles: Any,
    years: int,
    inherited: Floats,
    kept: Floats,
    scatter: Floats,
    centre: Floats,
    normal: Floats,
    errors: Floats,
) -> None:
    """Turn the patterns' `errors` (draw, key, row, cell) into all of them, about the `centre`.

    The rows are each group's last `years`, which get the same numbers however many they are.
    """
    for draw in range(len(errors)):
        for key in range(len(keys)):
            for row in range(errors.shape[2]):
                number = (row // years << 32) + years - row % years
                fill(keys[key], first + draw, number, quantiles, normal)
                own, common = errors[draw, key, row], inherited[draw, row]
                share, size, middle = kept[key, row], scatter[key, row], centre[key, row]
                for cell in range(len(own)):
                    missed = share[cell] * (own[cell] + common[cell])
                    own[cell] = middle[cell] + missed + size[cell] * normal[cell]


@inlined
def fill(key: Any, draw: int, row: int, quantiles: Any, numbers: Floats) -> None:
    """Sixteen bits pick one of the `quantiles`, at a tenth of a true sample's cost."""
    stream = random_bits(random_bits(random_bits(key) + np.uint64(draw)) + np.uint64(row))
    whole = len(numbers) // 4
    for word in range(whole):
        bits = random_bits(stream + np.uint64(word))
        for part in range(4):
            numbers[4 * word + part] = quantiles[np.uint16(bits >> np.uint64(16 * part))]
    bits = random_bits(stream + np.uint64(whole))
    for part in range(len(numbers) - 4 * whole):
        numbers[4 * whole + part] = quantiles[np.uint16(bits >> np.uint64(16 * part))]
