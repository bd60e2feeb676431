"""What a publisher's file may declare. Everything but the sign is optional."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xfdens._io.detection.header import Header
from xfdens._io.detection.layout import Table
from xfdens._io.refusals import Unusable
from xfdens._io.request import Request


class Page(NamedTuple):
    """What surrounds a table."""

    origin: str
    # The names of its sheet, file and folders, nearest first.
    names: Sequence[str]
    request: Request
    # The names of all the sheets in its workbook.
    sheets: Sequence[str] = ()
    # Once the table has been found: the lines above it, and its printed names.
    title: Sequence[str] = ()
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Publisher:
    """One publisher's habits, as steps that make its tables plain. They run in this order.

    The steps see cells, not bytes, so they hold for a file that was saved again in another
    format. Any step may add a remark to `page.request`, or raise `Unusable`.
    """

    # A pattern that only this publisher's files match. It is searched for in the page's names
    # and first lines, one to a line, where any mark may separate the cells, quoted or not.
    sign: str
    # What the result's `source` calls the publisher.
    name: str = ""
    # Why such a file cannot be read, given its name.
    refusal: Callable[[str], Unusable] | None = None
    # The name of a sheet, file or folder in plain words.
    plain_name: Callable[[str], str] = str
    # Finds a header among the first rows, where the usual search could not.
    find_header: Callable[[list[list[str]], Request], Header | None] | None = None
    # The header under the usual names, with "" for a column to pass over. It is shown each row
    # down to the first of the data, and returns the others as they are.
    plain_header: Callable[[list[str]], list[str]] = list
    # A pattern whose first group is the state, in a line of the title.
    state_in_title: str | None = None
    # The same for a name. The caller's `state=` replaces a state that was found so.
    state_in_name: str | None = None
    # Drops rows, recodes cells or sets clues, a whole column at a time.
    amend: Callable[[Table, Page], Table] | None = None


def only(names: Mapping[str, str], key: str) -> Callable[[list[str]], list[str]]:
    """A `plain_header` that keeps these columns, given in lower case, in the row that has `key`."""
    return lambda r: [names.get(c.lower(), "") for c in r] if key in map(str.lower, r) else r
