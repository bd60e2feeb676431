"""The tables in a file. Its first bytes tell the format, and not its name."""

from xfdens._io import files, packed
from xfdens._io.detection.header import NO_TABLE
from xfdens._io.detection.layout import Table
from xfdens._io.formats import frames, text, workbook
from xfdens._io.formats.sheets import table_of
from xfdens._io.publishers.habits import Page
from xfdens._io.request import Request, Unusable
from xfdens._panel.notes import Notes

# Each reader gives the readings of its sheets, by name. A hidden sheet has none.
_READERS = {
    (packed.ZIP, b"\xd0\xcf\x11\xe0"): workbook.sheets,
    (b"PAR1",): frames.parquet,
    # Before Stata 13 a file began with its version, its byte order and a 1.
    (b"<stata_dta>", *(bytes([v, o, 1]) for v in range(104, 116) for o in (1, 2))): frames.stata,
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): frames.r_data,
}
_OTHER_FORMATS = {
    (b"%PDF",): "a PDF. Download the table as text, CSV or a workbook",
    (b"PK\x05\x06",): "an empty zip archive",
    files.NETCDF: "NetCDF inside an archive. Unpack it first",
    (*packed.OPENERS, b"7z\xbc\xaf", b"Rar!\x1a"): "packed. Unpack it first",
}
_TAR_MARK_AT = 257


def read_tables(file: files.File, request: Request, notes: Notes) -> list[Table]:
    """A table from each visible sheet that has one. Sheets of notes are passed over."""
    data, page = file.content(), Page(str(file.path), file.names, notes, request)
    others = [what for marks, what in _OTHER_FORMATS.items() if data.startswith(marks)]
    if others or data.startswith(b"ustar", _TAR_MARK_AT):
        what = others[0] if others else "a tar archive. Unpack it first"
        raise Unusable(f"{file.path}: this file is {what}.", "another format")
    reader = next((own for marks, own in _READERS.items() if data.startswith(marks)), None)
    if reader is None:
        content = text.decoded(data, page.origin, request.encoding)
        return [table_of(text.readings(content, page.origin), page)]
    with packed.refusing_damage(page.origin):
        sheets = reader(data, page.origin)
    tables, refused = [], {}
    is_alone = sum(map(bool, sheets.values())) == 1
    for name, readings in sheets.items():
        origin = f"{page.origin}, sheet {name!r}" if name else page.origin
        # Only among several sheets is a sheet's name more telling than the file's.
        names = [file.names[0], name, *file.names[1:]] if is_alone else [name, *file.names]
        try:
            if not readings:
                raise Unusable(f"{origin}: the sheet is hidden. Unhide it to read it.", "hidden")
            tables.append(table_of(readings, Page(origin, names, notes, request, list(sheets))))
        except Unusable as refusal:
            refused[name] = refusal
    if not tables:
        causes = sorted(
            refused.values(), key=lambda r: (r.reason == NO_TABLE, r.reason == "hidden")
        )
        raise next(iter(causes), Unusable(f"{page.origin}: it holds no table.", NO_TABLE))
    for name, why in refused.items():
        if why.reason != NO_TABLE:
            notes.leave_out(f"sheet {name!r} of {file.names[0]}", why.reason)
    return tables
