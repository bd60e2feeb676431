"""The cohorts of one area through one year, as compiled code.

Arrays are (sex, age, draw), females first, with an open last age. A cohort goes by the age that it
has at the end of the year.
"""

from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import compiled, inlined

from .chance import DROPPED_BITS, FIRST_ROW, LEAST, MOST, QUANTILE_BITS

SIGNATURE = (
    "void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], i8, f8, UniTuple(f8[:, :, ::1], 3), "
    "f8[:, ::1], u8, f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1])"
)
_TINY = 1e-300


def advance(
    people: Floats,
    lived: Floats,
    fertility: Floats,
    first_mother: int,
    girls: float,
    moves: tuple[Floats, Floats, Floats],
    luck: Floats,
    stream: Any,
    ending: Floats,
    births: Floats,
    deaths: Floats,
    migrants: Floats,
) -> None:
    """Fill in the last four. `migrants` comes in as counts, to which the `moves` are added.

    `lived` holds the radix and then the life table's `L`. `moves` is as in `migration.Moves`, and
    `luck` is `chance.table`, or is empty if there is no chance.
    """
    ages, draws = people.shape[1:]
    deaths[:, 0] = 0
    for sex in range(2):
        for age in range(1, ages):
            _age(sex, age, people, lived, moves, luck, stream, ending, deaths, migrants)
    for sex in range(2):
        share, born = 1 - girls if sex else girls, ending[sex, 0]
        born[:] = 0
        for mother in range(len(fertility)):
            age = first_mother + mother
            cell = _cell(stream, 2 + sex, age)
            for draw in range(draws):
                women = (people[0, age, draw] + ending[0, age, draw]) / 2
                mean = share * fertility[mother, draw] * women
                births[sex, mother, draw] = count = mean * _luck(luck, mean, cell, draw)
                born[draw] += count
        _age(sex, 0, people, lived, moves, luck, stream, ending, deaths, migrants)


@compiled
def _age(
    sex: int,
    age: int,
    people: Floats,
    lived: Floats,
    moves: tuple[Floats, Floats, Floats],
    luck: Floats,
    stream: Any,
    ending: Floats,
    deaths: Floats,
    migrants: Floats,
) -> None:
    """Take one cohort through the year. The newborn are found where their survivors will be."""
    is_open, cell = age == people.shape[1] - 1, _cell(stream, sex, age)
    rate, swing, usual = moves[0][sex, age, 0], moves[1][sex, age], moves[2][sex, age, 0]
    entering, staying = people[sex, age - 1] if age else ending[sex, 0], people[sex, age]
    earlier, later, moved = lived[sex, age], lived[sex, age + 1], migrants[sex, age]
    for draw in range(len(entering)):
        starting = entering[draw] + is_open * staying[draw]
        before = earlier[draw] + is_open * later[draw]
        net = moved[draw] + rate * starting + swing[draw] * min(starting, usual)
        exposed, dying = max(starting + net / 2, 0.0), before - later[draw]
        risk = dying / before if before > 0 else 1.0
        # A count with this mean has a binomial's spread, and seldom outnumbers a handful of people.
        mean = (max(exposed, 1.0) + 4 * risk) * dying / (later[draw] + _TINY)
        died = exposed * min(risk * _luck(luck, mean, cell, draw), 1.0)
        moved[draw] = max(net, died - starting)
        # Half of the deaths come before the birthday, unless they are of the open group.
        early = died / 2 * entering[draw] / (starting + _TINY) if is_open else died / 2
        ending[sex, age, draw] = starting - died + moved[draw]
        if age:
            deaths[sex, age - 1, draw] += early
            deaths[sex, age, draw] = died - early
        else:
            deaths[sex, 0, draw] += died


@inlined
def _cell(stream: Any, part: int, age: int) -> Any:
    """Where the numbers of one count start in the stream. There is room for all its draws."""
    return stream + np.uint64((part << 48) + (age << 32))


@inlined
def _luck(table: Floats, mean: float, cell: Any, draw: int) -> Any:
    """A Poisson count over its mean. The random bits are SplitMix64's (Steele and others 2014)."""
    if not len(table):
        return 1.0
    bits = (cell + np.uint64(draw)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    # Written so that NaN also stays inside the table.
    within = np.float64(min(mean, MOST) if mean > LEAST else LEAST)
    row = (within.view(np.int64) >> DROPPED_BITS) - FIRST_ROW
    return table[row, bits >> np.uint64(64 - QUANTILE_BITS)]
