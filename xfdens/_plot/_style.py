"""The colours, labels and legends that the figures share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from xfdens._panel.errors import missing_extra
from xfdens._panel.roles import RESERVED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95", "#666666")
MARKERS = ("o", "s", "D", "^", "X", "v", "P")
DASHES = ("-", "--", ":", "-.")
DEATHS = "Deaths per 100,000"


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


def label_text(data: xr.DataArray | xr.Dataset, name: Hashable) -> str:
    """A scalar label for a title. A number says little without the name of its dim."""
    label = data[name].to_numpy()[()]
    return plain(label if isinstance(label, str) or name == "year" else f"{name} {label}")


def selection(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The labels that have been selected, such as ["Texas", "female"]."""
    names = [name for name, label in data.coords.items() if not label.ndim and name not in RESERVED]
    names.sort(key=lambda name: (name != "state", name == "year", name == "age", name == "sex"))
    return [label_text(data, name) for name in names]


def counted(data: xr.DataArray | xr.Dataset, dims: Sequence[str]) -> str:
    """Such as "51 states": only the usual names get a plural."""
    return " × ".join(
        f"{data.sizes[dim]:,} "
        + (f"{dim}s" if dim in ("state", "region") else f"labels of {plain(dim)}")
        for dim in dims
    )


def tidy(ax: Axes, xlabel: str, ylabel: str) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    # Ages, years and horizons are whole numbers.
    ticks = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    ax.xaxis.set_major_locator(ticks)


def add_legend(ax: Axes, loc: Literal["best", "upper left"] = "best") -> None:
    """A legend inside the axes, if anything there has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=loc, frameon=False, fontsize="small")
