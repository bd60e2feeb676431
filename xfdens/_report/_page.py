"""Put the page together: its markup, style and scripts, plotly.js, and the data."""

import json
import os
from importlib import resources
from pathlib import Path
from string import Template

import xarray as xr

from xfdens._io.writing.drafts import atomic
from xfdens._panel.errors import missing_extra
from xfdens._panel.record import require_result
from xfdens._report._contents import contents

_SCRIPTS = ("data.js", "charts.js", "tables.js", "explorer.js")


def report(result: xr.Dataset, path: str | os.PathLike[str]) -> Path:
    """Write an explorer of a backtest: one HTML file that needs no network. Computed at once.

    It shows the ranking, errors by horizon, a state by horizon heat map, and forecast against
    observed. The file stays small enough to mail: a large backtest keeps the curves of fewer
    origins and populations, and the page says which. The ranking always equals `summary`.

    Parameters
    ----------
    result
        What `backtest` returned, or a selection from it.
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
    for variable in ("forecast", "observed"):
        require_result(result, "backtest", variable, "report")
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise missing_extra("plotly", "plot", "Writing a report") from None
    # Entered first, so that a bad path is refused before a long computation.
    with atomic(path) as temporary:
        page = Template(_asset("page.html")).substitute(
            style=_asset("page.css"),
            plotly=get_plotlyjs(),
            # Without a "<", no label can close the script element that holds it.
            data=json.dumps(contents(result), allow_nan=False).replace("<", r"\u003c"),
            script="\n".join(map(_asset, _SCRIPTS)),
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()


def _asset(name: str) -> str:
    return resources.files("xfdens._report").joinpath(name).read_text(encoding="utf-8")
