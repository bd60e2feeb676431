"""Find the files that a source names, in folders and archives too, and fetch their bytes."""

import os
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from xfdens._io import packed
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.notes import Notes

# For each file or archive. The tidy CSV of 51 states, two sexes, 62 years and 111 ages takes 30 MB.
MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_CELLS = 100_000_000
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_TEXT_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"}
_DATA_SUFFIXES = {*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES, ".nc", ".nc4", ".zip"}
_ZARR_MARKERS = ("zarr.json", ".zgroup")


class File(NamedTuple):
    # For a member of an archive, the path that it would have if the archive were a folder.
    path: Path
    # Whether the caller named it. One that was found in a folder may be left out.
    is_named: bool
    # The folders between it and those that hold the other files too, nearest first.
    folders: tuple[str, ...] = ()
    # How to fetch a member of an archive.
    unpack: Callable[[], bytes] | None = None

    @property
    def is_store(self) -> bool:
        return self.unpack is None and is_store(self.path)

    @property
    def names(self) -> list[str]:
        return [_unpacked_name(self.path).stem, *(f.removesuffix(".zip") for f in self.folders)]

    @property
    def short_name(self) -> str:
        return "/".join([*reversed(self.folders), self.path.name])

    def content(self) -> bytes:
        """The file's bytes, unpacked."""
        if self.unpack:
            return self.unpack()
        return _gunzipped(_bytes(self.path), self.path, _allowance(self.path))


def find_files(source: object, notes: Notes) -> list[File]:
    """Every file in the source, once, with the partner of a lone Deaths or Exposures file."""
    is_data = hasattr(source, "columns") or hasattr(source, "dims")
    items = [] if is_data else option.several("source", source, most=option.MOST_LABELS)
    if not items:
        raise _not_a_source(source)
    found: dict[Path, File] = {}
    for item in items:
        if not isinstance(item, str | os.PathLike) or not os.fspath(item):
            raise _not_a_source(item)
        for file in _expand(Path(item).expanduser(), notes):
            place = file.path.absolute() if file.unpack else file.path.resolve()
            if file.is_named or place not in found:
                found[place] = file
    parents = [file.path.absolute().parent.parts for file in found.values()]
    levels = (len(set(level)) == 1 for level in zip(*parents, strict=False))
    shared = len(list(takewhile(bool, levels)))
    return [
        file._replace(folders=parts[shared:][::-1])
        for file, parts in zip(found.values(), parents, strict=True)
    ]


def is_store(path: Path) -> bool:
    """Whether a path on disk is a Zarr store or a NetCDF file."""
    return path.is_dir() or _bytes(path, 4) in NETCDF


def is_zipped_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _bytes(path: Path, count: int = -1) -> bytes:
    try:
        if count < 0:
            require_size(path, path.stat().st_size, MAX_TEXT_BYTES, "MB")
        with path.open("rb") as stream:
            return stream.read(count)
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
        yield from _opened(File(path, is_named=True), notes)
        for partner in _partners(path):
            yield from _opened(File(partner, is_named=False), notes)
    elif is_folder:
        for inner in _walk(path, notes):
            yield from _opened(File(inner, is_named=False), notes)
    else:
        raise FdensError(f"{path}: no such file or folder.")


def _opened(file: File, notes: Notes) -> Iterator[File]:
    """The file itself, or the members of a zip archive."""
    path = file.path
    is_zip = path.suffix.lower() not in _WORKBOOK_SUFFIXES and path.is_file()
    archive = None
    if is_zip and _bytes(path, 4) == packed.ZIP:
        archive = packed.open_zip(_bytes(path), str(path))
    if archive is None or is_zipped_workbook(archive):
        yield file
        return
    allowance = _allowance(path)

    def unpack(member: zipfile.ZipInfo, inner: Path) -> bytes:
        data = packed.member_bytes(archive, member, str(inner), allowance)
        return _gunzipped(data, inner, allowance)

    members = {}
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts = PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts
        if parts and all(map(_is_visible, parts)) and not member.is_dir():
            inner = path.joinpath(*parts)
            if _may_hold_tables(inner):
                members[inner] = partial(unpack, member, inner)
            else:
                notes.leave_out(inner.name, "no table by age")
    for inner, fetch in members.items():
        yield File(inner, file.is_named and len(members) == 1, unpack=fetch)


def _allowance(path: Path) -> packed.Allowance:
    return packed.Allowance(str(path), MAX_TEXT_BYTES)


def _gunzipped(data: bytes, path: Path, allowance: packed.Allowance) -> bytes:
    return packed.gunzipped(data, str(path), allowance) if data.startswith(packed.GZIP) else data


def _unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _may_hold_tables(path: Path) -> bool:
    suffix = _unpacked_name(path).suffix.lower()
    return suffix in _DATA_SUFFIXES and "readme" not in path.stem.lower()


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
            if _may_hold_tables(path) and path.is_file():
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
