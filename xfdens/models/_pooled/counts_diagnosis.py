"""The trend that the pooled model chooses when it is given counts."""

import operator

import numpy as np
import xarray as xr

from xfdens._smoothing.smoother import Smoother

from .kernels.from_counts import chosen_trend
from .kernels.trend import DAMPINGS, MEMORIES, LongTerm


def diagnose_counts(smoother: Smoother, long_term: LongTerm | None) -> dict[str, xr.DataArray]:
    """The candidates' weights, next year's pace for each sex, and the final pace."""
    areas, form = smoother.areas, smoother.form
    (shared,) = smoother.by_group(lambda group: areas.run.one(operator.getitem, group.shared, 0))
    found = areas.run.one(chosen_trend, shared, form, long_term)

    def part(position: int, **sizes: int) -> xr.DataArray:
        values = areas.run.one(operator.getitem, found, position)
        return xr.DataArray(areas.run.joined([values], [tuple(sizes.values())]), dims=list(sizes))

    weight = part(0, memory=len(MEMORIES), damping=len(DAMPINGS))
    pace = part(1, sex=areas.sexes, age=form.ages.size)
    # The blocks have the sexes in the order of their labels.
    order = np.argsort(areas.order.get("sex", np.arange(areas.sexes)))
    return {
        "weight": weight.assign_coords(memory=list(MEMORIES), damping=list(DAMPINGS)),
        "pace": pace.isel(sex=order if "sex" in areas.template.dims else 0),
        "long_run_pace": part(2, age=form.ages.size),
    }
