"""Tell the measure of curves by their shape, where no name settles it."""

from dataclasses import replace

import numpy as np

from xfdens._io.assembly.curves import Curves
from xfdens._io.detection.rows import Mask
from xfdens._panel.kernels import Floats
from xfdens._panel.notes import Notes

# Printed dx misses its radix by up to 0.02% through rounding.
ROUNDING = 1e-3


def apparent_measure(values: Floats) -> str | None:
    """One of "lx", "dx" and "qx", where the curves can be nothing else."""
    values = values[~np.isnan(values).all(axis=-1)]
    if not values.size or values.shape[-1] < 3:
        return None
    if is_radix(values[:, 0], 1e-9).all() and not np.any(np.diff(values) > 0):
        return "lx"
    if is_radix(np.nansum(values, axis=-1), ROUNDING).all() and np.nanmin(values) >= 0:
        return "dx"
    return "qx" if np.all(values[:, -1] == 1) and np.nanmax(values) == 1 else None


def is_radix(numbers: Floats, tolerance: float) -> Mask:
    """Which of them are the power of ten that is nearest to their median."""
    with np.errstate(all="ignore"):
        radix = 10.0 ** np.round(np.log10(np.median(numbers)))
        return np.asarray(np.abs(numbers / radix - 1) <= tolerance)


def identified(curves: Curves, has_exposure: bool, notes: Notes) -> Curves:
    """The curves under the measure that their shape shows, where their name leaves a doubt."""
    source, measure, is_doubtful = curves.source, curves.measure, curves.source.is_doubtful
    if has_exposure and source.titled == "deaths" and source.is_overruled:
        # Beside exposures, `measure=` cannot have meant a file of deaths.
        sources = np.full(len(curves), replace(source, yields_as=""))
        return replace(curves, measure="deaths", sources=sources)
    # People say "deaths" for dx and "rates" for qx, and a probability of surviving may be lx.
    possible = {
        None: ("lx", "dx", "qx"),
        "deaths": ("dx",) if is_doubtful or not has_exposure else (),
        "mx": ("lx", "dx", "qx") if is_doubtful and len(curves) > 1 else (),
        "qx": ("lx",) if is_doubtful else (),
        "px": ("lx",),
    }.get(measure)
    if possible and (apparent := apparent_measure(curves.values)) in possible:
        notes.remarks.append(f"Took the values for {apparent}, as their shape shows.")
        return replace(curves, measure=apparent)
    return replace(curves, measure="qx", values=1 - curves.values) if measure == "px" else curves
