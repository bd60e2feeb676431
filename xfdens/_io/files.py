"""Find the files that a source names, and tell their formats apart by content."""

import os
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from xfdens._io.request import Notes, Unusable
from xfdens._panel.errors import FdensError

# For each file. The tidy CSV of 51 states, two sexes, 62 years and 111 ages takes 30 MB.
MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_CELLS = 100_000_000

_DATA_SUFFIXES = {
    "",
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".prn",
    ".xlsx",
    ".xlsm",
    ".nc",
    ".nc4",
}
_ZARR_MARKERS = ("zarr.json", ".zgroup")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or .csv",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF. Download the table as text, CSV or .xlsx",
}


class File(NamedTuple):
    path: Path
    # Whether the caller named it. One that was found in a folder may be left out.
    is_named: bool
    # The folders between it and those that hold the other files too, nearest first.
    folders: tuple[str, ...] = ()

    @property
    def is_store(self) -> bool:
        return is_store(self.path)

    @property
    def names(self) -> list[str]:
        return [self.path.stem, *self.folders]

    @property
    def short_name(self) -> str:
        return "/".join([*reversed(self.folders), self.path.name])


def find_files(source: object, notes: Notes) -> list[File]:
    """Every file in the source, once, with the partner of a lone Deaths or Exposures file."""
    is_several = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    items = list(source) if isinstance(source, Iterable) and is_several else [source]
    if not items or hasattr(source, "columns") or hasattr(source, "dims"):
        raise _not_a_source(source)
    found: dict[Path, File] = {}
    for item in items:
        if not isinstance(item, str | os.PathLike) or not os.fspath(item):
            raise _not_a_source(item)
        for file in _expand(Path(item).expanduser(), notes):
            if file.is_named or file.path.resolve() not in found:
                found[file.path.resolve()] = file
    parents = [file.path.absolute().parent.parts for file in found.values()]
    levels = (len(set(level)) == 1 for level in zip(*parents, strict=False))
    shared = len(list(takewhile(bool, levels)))
    return [
        file._replace(folders=parts[shared:][::-1])
        for file, parts in zip(found.values(), parents, strict=True)
    ]


def is_store(path: Path) -> bool:
    """Whether a path that `find_files` gave is a Zarr store or a NetCDF file."""
    return path.is_dir() or _signature(path) in _NETCDF


def is_workbook(path: Path) -> bool:
    """Whether the file is zipped, as a workbook is. Other binary formats are refused."""
    signature = _signature(path)
    for start, what in _OTHER_FORMATS.items():
        if signature.startswith(start):
            raise Unusable(f"{path}: this file is {what}.", "another format")
    return signature == b"PK\x03\x04"


def _signature(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(4)
    except OSError as error:
        raise FdensError(f"{path}: cannot be read ({error.strerror}).") from None


def require_size(origin: object, size: int, limit: int, unit: str) -> None:
    if size > limit:
        scale = 1_000_000
        raise FdensError(
            f"{origin}: too large, at {size / scale:,.0f} {unit}; the size limit is "
            f"{limit / scale:,.0f} {unit}. Split it, or use NetCDF or Zarr, which have no limit."
        )


def _not_a_source(source: object) -> FdensError:
    shown = repr(source) if isinstance(source, str | list | tuple) else type(source).__name__
    return FdensError(
        f"Expected the path of a file or folder, or a list of paths, not {shown}. For a table in "
        "memory, use xfdens.from_frame."
    )


def _expand(path: Path, notes: Notes) -> Iterator[File]:
    try:
        is_file, is_folder = path.is_file(), path.is_dir()
    except OSError as error:
        raise FdensError(f"{str(path)[:200]}: cannot be read ({error.strerror}).") from None
    if is_file or (is_folder and is_zarr(path)):
        yield File(path, is_named=True)
        yield from (File(partner, is_named=False) for partner in _partners(path))
    elif is_folder:
        yield from (File(inner, is_named=False) for inner in _walk(path, notes))
    else:
        raise FdensError(f"{path}: no such file or folder.")


def is_zarr(folder: Path) -> bool:
    return any((folder / name).exists() for name in _ZARR_MARKERS)


def _walk(top: Path, notes: Notes) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise FdensError(f"{error.filename}: cannot be read ({error.strerror}).")

    visited = set()
    for name, folders, files in os.walk(top, onerror=refuse, followlinks=True):
        folder = Path(name)
        is_revisit = folder.resolve() in visited
        visited.add(folder.resolve())
        if is_revisit or is_zarr(folder):
            folders.clear()
            yield from [] if is_revisit else [folder]
            continue
        folders[:] = sorted(filter(_is_visible, folders))
        for path in (folder / file for file in sorted(filter(_is_visible, files))):
            is_data = path.suffix.lower() in _DATA_SUFFIXES and path.is_file()
            if is_data and "readme" not in path.stem.lower():
                yield path
            else:
                notes.leave_out(path.name, "no table by age")


def _is_visible(name: str) -> bool:
    """Operating systems and Excel leave files of their own in a folder."""
    return not name.startswith((".", "~$", "__MACOSX"))


def _partners(path: Path) -> Iterator[Path]:
    name = path.name.lower()
    wanted = {
        name.replace(this, that)
        for exposure in ("exposures", "exposure")
        for this, that in (("deaths", exposure), (exposure, "deaths"))
    } - {name}
    if wanted:
        yield from sorted(other for other in path.parent.iterdir() if other.name.lower() in wanted)
