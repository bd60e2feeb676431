"""What a panel of counts says of its last age group, which expected deaths must allow for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import cut_off, expected, growth, open_group
from xfdens._panel.age_labels import is_marked_cut, is_marked_open
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.roles import MORTALITY

# The variable of a backtest that holds `waves`.
WAVES = "open_growth"


def may_be_closed(counts: xr.Dataset) -> bool:
    """Whether nothing says that the last group is open, at an age where that tells on its rate."""
    return not is_marked_open(counts) and counts["age"].item(-1) < open_group.EXTRAPOLATED_FROM


def has_waves(counts: xr.Dataset) -> bool:
    """Whether `waves` can be anything but zero."""
    return may_be_closed(counts) or growth.remembers(counts["age"].to_numpy())


def waves(counts: xr.Dataset) -> xr.DataArray:
    """What earlier years add to the growth of each open group. NaN says that the group is closed.

    As in the smoother, the counts of all areas together decide both.
    """
    ages, history = counts["age"].to_numpy().astype(np.float64), MORTALITY.history
    found = xr.DataArray(0.0)
    if "year" in counts.dims and growth.remembers(ages):
        inputs = [(counts["exposure"], history), *_sums(counts, history)]
        found = apply(expected.waves, inputs, ["year"], ages=ages, years=counts["year"].to_numpy())
    if not may_be_closed(counts):
        return found
    sums = _sums(counts, ["sex", "age"] if "sex" in counts.dims else ["age"])
    options: dict[str, Any] = {"ages": ages, "is_likely": is_marked_cut(counts)}
    (is_cut,) = apply_many(cut_off.counts_are_cut, sums, [[]], dtypes=[bool], **options)
    return found.where(~is_cut.variable)


def _sums(counts: xr.Dataset, core: Sequence[str]) -> list[Input]:
    """The known deaths and their exposure, summed over all but the sexes and the `core` dims."""
    known = counts[["deaths", "exposure"]].where((counts["deaths"] + counts["exposure"]).notnull())
    sums = known.sum([dim for dim in known.dims if dim not in (*core, "sex")])
    return [(sums[name], core) for name in sums]
