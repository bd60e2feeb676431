"""Unpack compressed files and the members of zip archives in memory, within a limit of size."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from xfdens._panel.errors import FdensError

ZIP = b"PK\x03\x04"
OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def require_size(origin: object, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise FdensError(
            f"{origin}: too large, at {size / 1e6:,.0f} {unit}; the size limit is "
            f"{limit / 1e6:,.0f} {unit.split(' unpacked')[0]}. Split it, or use NetCDF or Zarr, "
            "which have no limit."
        )


@contextmanager
def refusing_damage(origin: object) -> Iterator[None]:
    """Around a library's reader, which may raise anything at bytes that it does not expect."""
    try:
        yield
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        is_damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, FdensError) or not is_damage:
            raise
        raise FdensError(
            f"{origin}: the file is damaged or cut off ({str(error)[:200]}). Download it again."
        ) from None


def decompressed(data: bytes, origin: object, limit: int) -> bytes:
    """What is inside gzip, bzip2 or xz. Other bytes stay as they are."""
    opener = next((own for mark, own in OPENERS.items() if data.startswith(mark)), None)
    if opener is None:
        return data
    content = io.BytesIO()
    with refusing_damage(origin), opener(io.BytesIO(data)) as stream:
        while content.write(stream.read(1 << 20)):
            require_size(origin, content.tell(), limit, "MB unpacked or more")
    return content.getvalue()


def open_zip(data: bytes, origin: object) -> zipfile.ZipFile:
    with refusing_damage(origin):
        return zipfile.ZipFile(io.BytesIO(data))


def member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo, origin: object) -> bytes:
    """No more than the size that the member declares, so that the caller can limit that."""
    # Python unpacks the other methods a whole block at a time, however large it turns out.
    is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if member.flag_bits & 1 or not is_usual:
        how = "with a password" if member.flag_bits & 1 else "by an unusual method"
        raise FdensError(f"{origin}: this is packed {how}. Unpack it, and read the folder.")
    with refusing_damage(origin), archive.open(member) as stream:
        return stream.read(member.file_size + 1)
