"""The tables in a file of text or a workbook."""

from xfdens._io import files
from xfdens._io.detection.layout import Table
from xfdens._io.formats.text import read_text
from xfdens._io.formats.workbook import read_workbook
from xfdens._io.request import Notes, Request


def read_tables(file: files.File, request: Request, notes: Notes) -> list[Table]:
    if files.is_workbook(file.path):
        return read_workbook(file, request, notes)
    return [read_text(file, request, notes)]
