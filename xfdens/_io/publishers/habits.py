"""What a publisher's file may declare. Everything but the sign is optional."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from xfdens._io.request import Notes

if TYPE_CHECKING:
    from xfdens._io.detection.layout import Table

Rows: TypeAlias = list[Sequence[Hashable]]


class Page(NamedTuple):
    """What surrounds a table."""

    origin: str
    # The names of its sheet, file and folders, nearest first.
    names: Sequence[str]
    notes: Notes
    # The lines above the header and below the last row, once the table has been found.
    title: Sequence[str] = ()
    footer: Sequence[str] = ()


@dataclass(frozen=True)
class Publisher:
    """One publisher's habits, as steps that make its tables plain. They run in this order.

    The steps see cells, not bytes, so they hold for a file that was saved again in another
    format. Any step may add a remark to `page.notes`, or raise `Unusable`.
    """

    # A pattern that only this publisher's files match. It is searched for in the page's names
    # and first lines, one to a line, where any mark may separate the cells, quoted or not.
    sign: str
    # The name of a sheet, file or folder in plain words.
    plain_name: Callable[[str], str] = str
    # Reshapes the whole page, one row out for each row in. It is slow, so it suits small files.
    plain_rows: Callable[[Rows, Page], Rows] | None = None
    # The header under the usual names, with "" for a column to pass over. It is shown each row
    # down to the first of the data, and returns the others as they are.
    plain_header: Callable[[list[str]], list[str]] = list
    # A pattern whose first group is the state, in a line of the title.
    state_in_title: str | None = None
    # The same for a name. The caller's `state=` replaces a state that was found so.
    state_in_name: str | None = None
    # Columns that `amend` needs besides the labels and values, by their plain names.
    needs: tuple[str, ...] = ()
    # Drops rows, recodes cells or sets clues, a whole column at a time.
    amend: Callable[["Table", Page], "Table"] | None = None

    STATE_IN_TITLE = "(?!)"

    def recognises(self, top: str) -> bool:
        return re.search(self.sign, top, re.MULTILINE) is not None
