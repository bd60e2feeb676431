"""The tables in a file. Its first bytes tell the format, and not its name."""

from xfdens._io import files
from xfdens._io.detection.layout import Table
from xfdens._io.formats import frames, text, workbook
from xfdens._io.formats.sheets import tables_of
from xfdens._io.publishers.habits import Page
from xfdens._io.refusals import NO_TABLE, Unusable
from xfdens._io.request import Request

# Each reader gives the readings of its sheets, by name. A hidden sheet has none.
_READERS = {
    (files.ZIP, b"\xd0\xcf\x11\xe0"): workbook.sheets,
    (b"PAR1",): frames.parquet,
    # Before Stata 13 a file began with its version, its byte order and a 1.
    (b"<stata_dta>", *(bytes([v, o, 1]) for v in range(104, 116) for o in (1, 2))): frames.stata,
    (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n"): frames.r_data,
}
_OTHER_FORMATS = {
    (b"%PDF",): "a PDF. Download the table as text, CSV or a workbook",
    (b"PK\x05\x06",): "an empty zip archive",
    files.NETCDF: "NetCDF inside an archive. Unpack it first",
    (*files.OPENERS, b"7z\xbc\xaf", b"Rar!\x1a"): "packed. Unpack it first",
    (b"ustar",): "a tar archive. Unpack it first",
}
_TAR_MARK_AT = 257


def read_tables(file: files.File, request: Request) -> list[Table]:
    """A table from each visible sheet that has one. Sheets of notes are passed over."""
    data, page = file.content(), Page(str(file.path), file.names, request)
    start = b"ustar" if data.startswith(b"ustar", _TAR_MARK_AT) else data
    if what := next((own for marks, own in _OTHER_FORMATS.items() if start.startswith(marks)), ""):
        raise Unusable(f"{file.path}: this file is {what}.", "another format")
    reader = next((own for marks, own in _READERS.items() if data.startswith(marks)), None)
    if reader is None:
        content = text.decoded(data, page.origin, request.encoding)
        return tables_of(text.readings(content, page.origin), page)
    with files.refusing_damage(page.origin):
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
            tables += tables_of(readings, Page(origin, names, request, list(sheets)))
        except Unusable as refusal:
            refused[name] = refusal
    if not tables:
        causes = refused.values() or [Unusable(f"{page.origin}: it holds no table.", NO_TABLE)]
        raise min(causes, key=lambda cause: (cause.reason == NO_TABLE, cause.reason == "hidden"))
    for name, why in refused.items():
        if why.reason != NO_TABLE:
            request.notes.leave_out(f"sheet {name!r} of {file.names[0]}", why.reason)
    return tables
