"""The tables in a file of text or a workbook. Its content tells the format, not its name."""

from xfdens._io import files, packed
from xfdens._io.detection.layout import Table
from xfdens._io.formats.text import read_text
from xfdens._io.formats.workbook import OLD_EXCEL, read_workbook
from xfdens._io.publishers.habits import Page
from xfdens._io.request import Request, Unusable
from xfdens._panel.notes import Notes

_TAR_MARK_AT = 257
_OTHER_FORMATS = {
    (b"%PDF",): "a PDF. Download the table as text, CSV or a workbook",
    (b"PK\x05\x06",): "an empty zip archive",
    files.NETCDF: "NetCDF inside an archive. Unpack it first",
    (packed.GZIP, b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a"): "packed. Unpack it first",
}


def read_tables(file: files.File, request: Request, notes: Notes) -> list[Table]:
    data = file.content()
    page = Page(str(file.path), file.names, notes, request)
    for signatures, what in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            raise Unusable(f"{file.path}: this file is {what}.", "another format")
    if data.startswith(b"ustar", _TAR_MARK_AT):
        raise Unusable(f"{file.path}: this is a tar archive. Unpack it first.", "another format")
    if data.startswith((packed.ZIP, OLD_EXCEL)):
        return read_workbook(data, page)
    return [read_text(data, page)]
