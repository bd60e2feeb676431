"""Put a page together: its markup, style and scripts, plotly.js, and the data."""

import html
import json
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd
import xarray as xr

from xfdens._io.writing.drafts import atomic
from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError, listing, missing_extra
from xfdens._panel.record import result_kind
from xfdens._places.shapes import Shapes
from xfdens._report._briefing import briefing
from xfdens._report._explorer import explorer
from xfdens._report._projection import projection
from xfdens._uncertainty.intervals import checked_levels
from xfdens._uncertainty.simulate import simulate

_SHARED_SCRIPTS = ("common", "charts", "controls")
_OWN_SCRIPTS = {
    "explorer": ("scores", "tables", "curves", "heatmap"),
    "briefing": (
        "figures",
        "wording",
        "outlook",
        "ranking",
        "causes",
        "map",
        "pyramid",
        "downloads",
    ),
}
_LEVELS = (80, 95)


def report(
    result: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    population: xr.DataArray | xr.Dataset | pd.DataFrame | None = None,
    shapes: Shapes = None,
    level: float | Iterable[float] | None = None,
    title: str | None = None,
    source: str | None = None,
) -> Path:
    """Write a forecast or a backtest as one HTML file that needs no network. Computed at once.

    A forecast gives a briefing: each area's life expectancy (or total fertility, or the mean of
    another density), its gap to all the areas together, a ranking, and what was assumed. Paths from
    ``simulate(include_history=True)`` add the history and the intervals. A projection gives a
    briefing on people by age. A backtest gives an explorer of the numbers of `summary`, `compare`
    and `coverage`, with a heat map and the curves. The file stays under 25 MB: a large result
    loses some detail, and the page says which.

    Parameters
    ----------
    result
        What `simulate`, `forecast`, `forecast_interval`, `project` or `backtest` returned, or a
        selection. Counts stand for their default paths, and are their own `population`.
    path
        The file to write. It is replaced only once the new one is complete.
    population
        The people of each area, as `ranking` takes them, which give a forecast its whole. The
        counts that it was made from also mark the areas that have few known deaths.
    shapes
        The borders of the areas, as `plot.map` takes them, for a map in a briefing.
    level
        The percentages of a briefing's intervals. The default is 80 and 95. Gaps take the widest.
    title, source
        The page's heading, and who published the data, in place of what the result tells.

    Returns
    -------
    pathlib.Path
        The file written.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     dx.fdens.backtest(h=3, models="naive").fdens.report(f"{folder}/backtest.html").name
    'backtest.html'
    """
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise missing_extra("plotly", "plot", "Writing a report") from None
    # Entered first, so that a bad path is refused before a long computation.
    with atomic(path) as temporary:
        name, data = _content(_credited(result, source), population, shapes, level)
        scripts = (*_SHARED_SCRIPTS, *_OWN_SCRIPTS[name], name)
        page = Template(_asset("page.html")).substitute(
            title=html.escape(data["title"] if title is None else str(title)),
            setting=html.escape(data.pop("setting")),
            notes="".join(f"<li>{html.escape(note)}</li>" for note in data.pop("notes")),
            body=_asset(f"{name}.html"),
            style=_asset("page.css"),
            plotly=get_plotlyjs(),
            # Without a "<", no label can close the script element that holds it.
            data=json.dumps(data, allow_nan=False).replace("<", r"\u003c"),
            script="\n".join(_asset(f"{script}.js") for script in scripts),
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()


def _content(
    result: Any, population: object, shapes: Shapes, level: object
) -> tuple[str, dict[str, Any]]:
    """Which page the result gives, and its data."""
    if result_kind(result) == "backtest":
        _refuse("The explorer of a backtest", population=population, shapes=shapes, level=level)
        return "explorer", explorer(result)
    levels = sorted(checked_levels(_LEVELS if level is None else level).tolist())
    if result_kind(result) == "project":
        _refuse("The briefing on a projection", population=population)
        return "briefing", projection(result, levels, shapes)
    if is_counts(result):
        population = result if population is None else population
        result = simulate(result, include_history=True)
    return "briefing", briefing(result, levels, population, shapes)


def _refuse(page: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise FdensError(f"{page} has no use for {listing(given)}. Leave that out.")


def _credited(result: Any, source: str | None) -> Any:
    if source is None or not isinstance(result, xr.DataArray | xr.Dataset):
        return result
    if isinstance(result, xr.DataArray):
        return result.assign_attrs(source=str(source))
    return result.assign({name: _credited(part, source) for name, part in result.data_vars.items()})


def _asset(name: str) -> str:
    return (resources.files("xfdens._report") / "assets" / name).read_text(encoding="utf-8")
