"""A progress bar for long work in Python. `XFDENS_PROGRESS=0` turns it off."""

import os
import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

SWITCH = "XFDENS_PROGRESS"
# Work that ends sooner than this, in seconds, shows nothing.
_DELAY = 1.0


def tracked(items: Iterable[Item], total: int, what: str = "Fitting") -> Iterable[Item]:
    """The items, with a bar while they are worked through, in a terminal or a notebook only."""
    in_notebook = "ipykernel" in sys.modules
    is_watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    if total < 2 or not is_watched or os.environ.get(SWITCH) == "0":
        return items
    # The bar of text works in a notebook too, and needs no widgets.
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(items, desc=what, total=total, leave=False, delay=_DELAY)
    return bar
