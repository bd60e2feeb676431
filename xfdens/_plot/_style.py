"""The colours, labels and legends that the figures share."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._evaluation.averages import LAST_TRAINED
from xfdens._panel.errors import missing_extra, shown
from xfdens._panel.roles import MORTALITY, OBSERVED_OPEN_EX, OPEN_EX, RESERVED, Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95", "#666666")
DARK = "#003f63"
MARKERS = ("o", "s", "D", "^", "X", "v", "P")
DASHES = ("-", "--", ":", "-.")


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise missing_extra("matplotlib", "plot", "Plotting") from None
    return matplotlib.pyplot


def plain(label: object) -> str:
    """A user's label as typed: Matplotlib would read the text between dollars as mathematics."""
    return str(label).replace("$", r"\$")


def sentence(text: str) -> str:
    return plain(text[:1].upper() + text[1:])


def plural(dim: str) -> str:
    if not dim.isalpha() or dim.endswith(("s", "x", "ch", "sh")):
        return f"labels of {plain(dim)}"
    return re.sub(r"(?<=[^aeiou])y$", "ie", dim) + "s"


def label_text(data: xr.DataArray | xr.Dataset, name: Hashable) -> str:
    """A scalar label for a title. A number says little without the name of its dim."""
    label = data[name].to_numpy()[()]
    is_clear = isinstance(label, str | np.datetime64) or name == MORTALITY.time
    return plain(shown(label) if is_clear else f"{name} {label}")


def selection(data: xr.DataArray | xr.Dataset, roles: Roles) -> list[str]:
    """The labels that have been selected, such as ["Texas", "female"]."""
    hidden = (*RESERVED, OPEN_EX, OBSERVED_OPEN_EX, LAST_TRAINED)
    names = [name for name, label in data.coords.items() if not label.ndim and name not in hidden]
    last = (roles.time, roles.support, roles.joint)
    names.sort(key=lambda name: (name != "state", *(name == dim for dim in last)))
    return [label_text(data, name) for name in names]


def counted(data: xr.DataArray | xr.Dataset, dims: Sequence[str]) -> str:
    """Such as "51 states"."""
    return " × ".join(f"{data.sizes[dim]:,} {plural(dim)}" for dim in dims)


def add_legend(ax: Axes, loc: Literal["best", "upper left", "below"] = "best") -> None:
    """A legend of one axes, if anything there has a label."""
    place: dict[str, Any] = {"loc": loc}
    if loc == "below":
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
    if ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor="none", fontsize="small", **place)
