"""Fill the excluded steps between kept ones. Arrays end in (time, support)."""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel.kernels import Floats, close


def interpolate(history: Floats, *, offsets: NDArray[np.intp], scale: str) -> Floats:
    """Fill each gap in logs, or linearly at a point where either end is zero.

    `scale` is what is interpolated: "hazards", "masses" or plain "values".
    """
    filled = np.empty((*history.shape[:-2], offsets[-1] + 1, history.shape[-1]))
    filled[..., offsets, :] = history
    for gap in np.flatnonzero(np.diff(offsets) > 1):
        start, end = offsets[gap : gap + 2]
        ends = history[..., gap : gap + 2, :]
        before, after = np.split(to_hazards(ends) if scale == "hazards" else ends, 2, axis=-2)
        share = np.arange(1, end - start)[:, None] / (end - start)
        geometric = before ** (1 - share) * after**share
        between = np.where(geometric > 0, geometric, before + share * (after - before))
        if scale != "values":
            between = to_deaths(between) if scale == "hazards" else close(between)
        filled[..., start + 1 : end, :] = between
    return filled
