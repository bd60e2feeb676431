"""Put a page together: its markup, style and scripts, plotly.js, and the data."""

import html
import json
import os
from importlib import resources
from pathlib import Path
from string import Template

import xarray as xr

from xfdens._io.writing.drafts import atomic
from xfdens._panel.errors import missing_extra
from xfdens._panel.record import result_kind
from xfdens._report._briefing import briefing
from xfdens._report._explorer import explorer

_SHARED_SCRIPTS = ("common", "charts", "controls")
_OWN_SCRIPTS = {"explorer": ("scores", "tables", "curves", "heatmap"), "briefing": ()}


def report(result: xr.DataArray | xr.Dataset, path: str | os.PathLike[str]) -> Path:
    """Write a forecast or a backtest as one HTML file that needs no network. Computed at once.

    A forecast gives a briefing: each area's life expectancy (or the mean of another density), a
    ranking, and what was assumed. Paths from ``simulate(include_history=True)`` add the history
    and the intervals. A backtest gives an explorer of the numbers of `summary`, `compare` and
    `coverage`, with a heat map and the curves. The file stays under 25 MB: a large result loses
    some detail, and the page says which.

    Parameters
    ----------
    result
        What `simulate`, `forecast`, `forecast_interval` or `backtest` returned, or a selection.
    path
        The file to write. It is replaced only once the new one is complete.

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
        if isinstance(result, xr.Dataset) and result_kind(result) == "backtest":
            name, data = "explorer", explorer(result)
        else:
            name, data = "briefing", briefing(result)
        scripts = (*_SHARED_SCRIPTS, *_OWN_SCRIPTS[name], name)
        page = Template(_asset("page.html")).substitute(
            title=html.escape(data.pop("title")),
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


def _asset(name: str) -> str:
    return (resources.files("xfdens._report") / "assets" / name).read_text(encoding="utf-8")
