"""What a publisher's file may declare. Everything but the sign is optional."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._io.detection.layout import Table
from xfdens._io.detection.rows import Labels
from xfdens._io.request import Request
from xfdens._panel.notes import Notes

Rows: TypeAlias = Iterable[Sequence[Hashable]]


class Page(NamedTuple):
    """What surrounds a table."""

    origin: str
    # The names of its sheet, file and folders, nearest first.
    names: Sequence[str]
    notes: Notes
    request: Request
    # The names of all the sheets in its workbook.
    sheets: Sequence[str] = ()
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
    # What the result's `source` calls the publisher.
    name: str = ""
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
    amend: Callable[[Table, Page], Table] | None = None

    def recognises(self, top: str) -> bool:
        return re.search(self.sign, top, re.MULTILINE) is not None


def with_clues(table: Table, **clues: Any) -> Table:
    """The table, with what its publisher knows of it in place of what was guessed."""
    return table._replace(layout=table.layout._replace(clues=table.layout.clues._replace(**clues)))


def of_rows(table: Table, kept: NDArray[np.bool_]) -> Table:
    cells = {column: own[kept] for column, own in table.cells.items()}
    return table._replace(cells=cells, lines=table.lines[kept])


def recoded(cells: Any, recode: Callable[[Any], object]) -> NDArray[np.object_]:
    """A new value for each cell, worked out once for each distinct one."""
    return Labels.of_cells(cells).each(recode)
