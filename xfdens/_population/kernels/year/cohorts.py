"""The cohorts of one area through one year, as compiled code.

Arrays are (sex, age, draw), females first, with an open last age. A cohort goes by the age that it
has at the end of the year.
"""

from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import random_bits
from xfdens._panel.kernels.lanes import compiled, entry

from .chance import DROPPED_BITS, FIRST_ROW, QUANTILE_BITS

_TINY = 1e-300


@entry(3, 3, 2, int, float, "UniTuple(f8[:, :, ::1], 3)", 2, "u8", 3, 3, 3, 3, 2)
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
    scratch: Floats,
) -> None:
    """Fill in `ending`, `births` and `deaths`, and add the `moves` to `migrants`.

    `lived` holds the radix and then the life table's `L`. `moves` is as in `migration.Moves`, and
    `luck` is `chance.table`, or is empty if there is no chance. `scratch` has three rows.
    """
    ages, draws = people.shape[1:]
    deaths[:, 0], spare = 0, scratch[1]
    for sex in range(2):
        for age in range(1, ages):
            _age(sex, age, people, lived, moves, luck, stream, ending, deaths, migrants, scratch)
    for sex in range(2):
        share, born = 1 - girls if sex else girls, ending[sex, 0]
        born[:] = 0
        for mother in range(len(fertility)):
            age, own, rates = first_mother + mother, births[sex, mother], fertility[mother]
            before, after = people[0, age], ending[0, age]
            for draw in range(draws):
                own[draw] = spare[draw] = share * rates[draw] * (before[draw] + after[draw]) / 2
            _draw_luck(spare, luck, stream, 2 + sex, age)
            for draw in range(draws):
                own[draw] *= spare[draw]
                born[draw] += own[draw]
        _age(sex, 0, people, lived, moves, luck, stream, ending, deaths, migrants, scratch)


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
    scratch: Floats,
) -> None:
    """Take one cohort through the year. The newborn are found where their survivors will be.

    The loops are short so that the compiler can work on several draws at once.
    """
    is_open = age == people.shape[1] - 1
    rate, swing, usual = moves[0][sex, age, 0], moves[1][sex, age], moves[2][sex, age, 0]
    entering, staying = people[sex, age - 1] if age else ending[sex, 0], people[sex, age]
    earlier, later, moved = lived[sex, age], lived[sex, age + 1], migrants[sex, age]
    starting, lucky, risks, draws = scratch[0], scratch[1], scratch[2], len(entering)
    for draw in range(draws):
        starting[draw] = entering[draw] + is_open * staying[draw]
    for draw in range(draws):
        moved[draw] += rate * starting[draw] + swing[draw] * min(starting[draw], usual)
    for draw in range(draws):
        risks[draw] = 1 - later[draw] / (earlier[draw] + is_open * later[draw] + _TINY)
    for draw in range(draws):
        # A count with this mean has a binomial's spread, and seldom outnumbers a handful of people.
        exposed, risk = max(starting[draw] + moved[draw] / 2, 1.0), risks[draw]
        lucky[draw] = (exposed + 4 * risk) * risk / (1 - risk)
    _draw_luck(lucky, luck, stream, sex, age)
    died, left, own = risks, ending[sex, age], deaths[sex, age]
    for draw in range(draws):
        exposed = max(starting[draw] + moved[draw] / 2, 0.0)
        died[draw] = exposed * min(max(risks[draw], 0.0) * lucky[draw], 1.0)
    for draw in range(draws):
        moved[draw] = max(moved[draw], died[draw] - starting[draw])
        left[draw] = starting[draw] - died[draw] + moved[draw]
    if not age:
        for draw in range(draws):
            own[draw] += died[draw]
        return
    # Half of the deaths come before the birthday, unless they are of the open group.
    younger = deaths[sex, age - 1]
    for draw in range(draws):
        early = died[draw] / 2 * (entering[draw] / (starting[draw] + _TINY) if is_open else 1.0)
        younger[draw] += early
        own[draw] = died[draw] - early


@compiled
def _draw_luck(means: Floats, table: Floats, stream: Any, part: int, age: int) -> None:
    """Replace each mean by a Poisson count over it.

    Each part and age has a stretch of the stream, with room for all its draws.
    """
    if not len(table):
        means[:] = 1
        return
    first = stream + np.uint64((part << 48) + (age << 32))
    for draw in range(len(means)):
        bits = random_bits(first + np.uint64(draw))
        row = (np.float64(means[draw]).view(np.int64) >> DROPPED_BITS) - FIRST_ROW
        row = np.uint64(min(max(row, 0), len(table) - 1))
        means[draw] = table[row, bits >> np.uint64(64 - QUANTILE_BITS)]
