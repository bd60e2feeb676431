"""Find the files that a source names, in folders and archives too, and fetch their bytes."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from xfdens._panel import option
from xfdens._panel.errors import FdensError, missing_extra
from xfdens._panel.notes import Notes

# For each file or archive. The tidy CSV of 51 states, two sexes, 62 years and 111 ages takes 30 MB.
MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_CELLS = 100_000_000
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_TEXT_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"}
_FRAME_SUFFIXES = {".parquet", ".dta", ".rda", ".rdata", ".rds"}
_DATA_SUFFIXES = {*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES, *_FRAME_SUFFIXES, ".nc", ".nc4", ".zip"}
# A folder that is farther from a file than this says nothing of it.
_NAMED_FOLDERS = 8
_ZARR_MARKERS = ("zarr.json", ".zgroup")
ZIP = b"PK\x03\x04"
OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_SPLIT = "Split it, or use NetCDF or Zarr, which have no limit."


class File(NamedTuple):
    # For a member of an archive, the path that it would have if the archive were a folder.
    path: Path
    # Whether the caller named it. One that was found in a folder may be left out.
    is_named: bool
    # The folders between it and those that hold the other files too, nearest first.
    folders: tuple[str, ...] = ()
    is_store: bool = False
    # The bytes of a member of an archive.
    unpacked: bytes | None = None

    @property
    def names(self) -> list[str]:
        folders = (name.removesuffix(".zip") for name in self.folders[:_NAMED_FOLDERS])
        return [_unpacked_name(self.path).stem, *folders]

    @property
    def short_name(self) -> str:
        return "/".join([*reversed(self.folders), self.path.name])

    def content(self) -> bytes:
        """The file's bytes, unpacked."""
        if self.unpacked is not None:
            return self.unpacked
        return decompressed(_bytes(self.path), self.path)


def find_files(source: object, notes: Notes, with_partners: bool = True) -> list[File]:
    """Every file in the source, once, with the partner of a lone Deaths or Exposures file."""
    is_data = hasattr(source, "columns") or hasattr(source, "dims")
    items = [] if is_data else option.several("source", source, most=option.MOST_LABELS)
    if not items or not all(isinstance(i, str | os.PathLike) and os.fspath(i) for i in items):
        shown = repr(source) if isinstance(source, str | list | tuple) else type(source).__name__
        raise FdensError(
            f"Expected the path of a file or folder, or a list of paths, not {shown[:200]}. For a "
            "table in memory, use xfdens.from_frame."
        )
    found: dict[object, File] = {}
    for item in items:
        for file in _expand(Path(item).expanduser(), notes, with_partners):
            place = _identity(file.path) if file.unpacked is None else file.path.absolute()
            if file.is_named or place not in found:
                found[place] = file
    parents = [file.path.absolute().parent.parts for file in found.values()]
    shared = len(os.path.commonprefix(parents))  # noqa: RUF071, as these are tuples of names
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


def _identity(path: Path) -> object:
    """The same for every link to a file. Resolving a path takes longer, the deeper it is."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _expand(path: Path, notes: Notes, with_partners: bool) -> Iterator[File]:
    try:
        if path.is_file() or (path.is_dir() and is_zarr(path)):
            partners = _partners(path) if with_partners else []
            found = [File(path, True), *(File(partner, False) for partner in partners)]
        elif path.is_dir():
            found = [File(inner, False) for inner in _walk(path, notes)]
        else:
            raise FdensError(f"{path}: no such file or folder.")
    except OSError as error:
        name = str(error.filename or path)[:200]
        raise FdensError(f"{name}: cannot be read ({error.strerror}).") from None
    return (member for file in found for member in _opened(file, notes))


def _opened(file: File, notes: Notes) -> list[File]:
    """The file or store itself, or the members of a zip archive."""
    path = file.path
    if path.is_dir() or (mark := _bytes(path, 4)) in NETCDF:
        return [file._replace(is_store=True)]
    if mark != ZIP or path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return [file]
    with refusing_damage(path):
        archive = zipfile.ZipFile(io.BytesIO(_bytes(path)))
    if is_zipped_workbook(archive):
        return [file]
    members = {}
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts = PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts
        is_file = parts and all(map(_is_visible, parts)) and not member.is_dir()
        if is_file and _may_hold_tables(inner := path.joinpath(*parts), notes):
            members[inner] = member
    size = sum(member.file_size for member in members.values())
    require_size(path, size, MAX_TEXT_BYTES, "MB unpacked")
    found = []
    for inner, member in members.items():
        data = decompressed(member_bytes(archive, member, inner), inner)
        size += len(data) - member.file_size
        require_size(path, size, MAX_TEXT_BYTES, "MB unpacked or more")
        found.append(File(inner, file.is_named and len(members) == 1, unpacked=data))
    return found


def _unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def _may_hold_tables(path: Path, notes: Notes) -> bool:
    is_data = _unpacked_name(path).suffix.lower() in _DATA_SUFFIXES
    if not (is_data := is_data and "readme" not in path.stem.lower()):
        notes.leave_out(path.name, "no table by age")
    return is_data


def is_zarr(folder: Path) -> bool:
    return any((folder / name).exists() for name in _ZARR_MARKERS)


def _walk(top: Path, notes: Notes) -> Iterator[Path]:
    visited, waiting = set(), [top]
    while waiting:
        if (identity := _identity(folder := waiting.pop())) in visited:
            continue
        visited.add(identity)
        if is_zarr(folder):
            yield folder
            continue
        paths = sorted(path for path in folder.iterdir() if _is_visible(path.name))
        waiting += reversed([path for path in paths if path.is_dir()])
        yield from (p for p in paths if p.is_file() and _may_hold_tables(p, notes))


def _is_visible(name: str) -> bool:
    """Operating systems and Excel leave files of their own in a folder."""
    return not name.startswith((".", "~$", "__MACOSX"))


def _partners(path: Path) -> list[Path]:
    """The exposures beside a file of deaths, or else the population; or the other way round."""
    name = path.name.lower()
    for people in ("exposures", "exposure", "population"):
        wanted = {name.replace("deaths", people), name.replace(people, "deaths")}
        # The Human Mortality Database does not write the grid into the name of its Population.
        wanted |= {name.replace("deaths_1x1", people), name.replace("deaths_5x1", f"{people}5")}
        beside = path.parent.iterdir() if wanted != {name} else ()
        if found := sorted(other for other in beside if other.name.lower() in wanted - {name}):
            return found
    return []


def require_size(origin: object, size: int, limit: int, unit: str, remedy: str = _SPLIT) -> None:
    if size > limit:
        raise FdensError(
            f"{origin}: too large, at {size / 1e6:,.0f} {unit}; the size limit is "
            f"{limit / 1e6:,.0f} {unit.split(' unpacked')[0]}. {remedy}"
        )


@contextmanager
def refusing_damage(origin: object) -> Iterator[None]:
    """Around a library's reader, which may raise anything at bytes that it does not expect."""
    try:
        yield
    except ImportError as error:
        package = str(error.name).partition(".")[0].replace("_", "-")
        raise missing_extra(package, "data", f"Reading {origin}") from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        is_damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, FdensError | MemoryError) or not is_damage:
            raise
        raise FdensError(
            f"{origin}: the file is damaged or cut off ({str(error)[:200]}). Download it again."
        ) from None


def decompressed(data: bytes, origin: object) -> bytes:
    """What is inside gzip, bzip2 or xz. Other bytes stay as they are."""
    opener = next((own for mark, own in OPENERS.items() if data.startswith(mark)), None)
    if opener is None:
        return data
    content = io.BytesIO()
    with refusing_damage(origin), opener(io.BytesIO(data)) as stream:
        while content.write(stream.read(1 << 20)):
            require_size(origin, content.tell(), MAX_TEXT_BYTES, "MB unpacked or more")
    return content.getvalue()


def member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo, origin: object) -> bytes:
    """No more than the size that the member declares, so that the caller can limit that."""
    # Python unpacks the other methods a whole block at a time, however large it turns out.
    is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if member.flag_bits & 1 or not is_usual:
        how = "with a password" if member.flag_bits & 1 else "by an unusual method"
        raise FdensError(f"{origin}: this is packed {how}. Unpack it, and read the folder.")
    with refusing_damage(origin), archive.open(member) as stream:
        return stream.read(member.file_size + 1)
