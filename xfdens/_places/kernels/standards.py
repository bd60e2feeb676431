"""Standard populations, and the rates that they give. Arrays end in age."""

from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import lifetable
from xfdens._panel.kernels import Floats, dot

PER = 100_000


class Standard(NamedTuple):
    """The `people` in groups that start at these `ages`. The last is open."""

    ages: Floats
    people: Floats


def _standard(first_ages: list[int], people: str) -> Standard:
    """From age 5, the groups are five years wide."""
    counts = np.array(people.split(), dtype=np.float64)
    return Standard(np.append(first_ages, 5.0 * np.arange(1, 99))[: counts.size], counts)


# As their authors published them; `standardised_rate` gives the references.
NAMED = {
    "esp2013": _standard(
        [0, 1],
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 "
        "2500 1500 800 200",
    ),
    "who": _standard(
        [0],
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 "
        "150 40 5",
    ),
    "us2000": _standard(
        [0, 1],
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 "
        "34264 31773 26999 17842 15508",
    ),
}
# An open group that starts inside one of a standard's is taken to span this many years.
_OPEN_YEARS = 10.0
# Where nobody in a group of the standard is left, its ages count alike.
_NOBODY = 1e-200


def weights(lived: Floats, ages: Floats, standard: Standard) -> Floats:
    """How many of 100,000 standard people are in each of a panel's groups.

    The people of one of the standard's groups are shared out as the person-years `lived` are.
    """
    starts, ends = standard.ages[:, None], np.append(standard.ages[1:], np.inf)[:, None]
    overlap = np.maximum(
        np.minimum(ends, np.append(ages[1:], np.inf)) - np.maximum(starts, ages), 0
    )
    inside = np.minimum(overlap / np.append(np.diff(ages), _OPEN_YEARS), 1)
    covered = np.append(overlap[:-1].sum(axis=1) / np.diff(standard.ages), 1)
    people, lived = standard.people * covered, lived + _NOBODY
    each = people / np.where(covered > 0, lived @ inside.T, 1)
    return np.asarray(PER / people.sum() * lived * (each @ inside))


def of_tables(
    deaths: Floats,
    male: Floats,
    open_ex: Floats,
    share: Floats,
    *,
    ages: Floats,
    standard: Standard,
) -> Floats:
    """The rate of the deaths that are this `share` of all at each age."""
    rates, _, _, _, lived, *_ = lifetable.columns(deaths, male, open_ex, ages=ages)
    return dot(rates * share, weights(lived, ages, standard))


def of_counts(
    deaths: Floats, exposure: Floats, *table: Floats, ages: Floats, standard: Standard
) -> Floats:
    """A `table`, as `of_tables` takes it, gives the rates that the counts do not."""
    is_exposed = exposure > 0
    rates = deaths / np.where(is_exposed, exposure, np.nan)
    if table:
        rates = np.where(
            np.isnan(rates), lifetable.columns(*table[:3], ages=ages)[0] * table[3], rates
        )
    return dot(rates, weights(np.where(is_exposed, exposure, 0), ages, standard))
