"""Unpack .gz files and the members of .zip archives in memory, within a limit on their size."""

import copy
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from xfdens._panel.errors import FdensError

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"

_CHUNK = 1 << 20
# Python unpacks the other methods a whole block at a time, however large it turns out.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


@dataclass
class Allowance:
    """The bytes that may be unpacked from one file, with all that is packed inside it."""

    origin: str
    limit: int
    used: int = 0

    def spend(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise FdensError(
                f"{self.origin}: too large, at over {self.used // 10**6:,} MB unpacked; the size "
                f"limit is {self.limit // 10**6:,} MB. Split it, or use NetCDF or Zarr, which have "
                "no limit."
            )


def gunzipped(data: bytes, origin: str, allowance: Allowance) -> bytes:
    return _unpacked(lambda: gzip.GzipFile(fileobj=io.BytesIO(data)), origin, allowance)


def open_zip(data: bytes, origin: str) -> zipfile.ZipFile:
    with _refusing_damage(origin):
        return zipfile.ZipFile(io.BytesIO(data))


def member_bytes(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, origin: str, allowance: Allowance
) -> bytes:
    if member.flag_bits & 1 or member.compress_type not in _METHODS:
        how = "with a password" if member.flag_bits & 1 else "by an unusual method"
        raise FdensError(f"{origin}: this is packed {how}. Unpack it, and read the folder.")
    # The size that a member declares may be false, so only the bytes that come count.
    if member.file_size > allowance.limit:
        allowance.spend(member.file_size)
    unbounded = copy.copy(member)
    unbounded.file_size = allowance.limit + _CHUNK
    return _unpacked(lambda: archive.open(unbounded), origin, allowance)


def _unpacked(
    opened: Callable[[], IO[bytes] | gzip.GzipFile], origin: str, allowance: Allowance
) -> bytes:
    """Measured first and kept only then, so that a file that is refused takes no memory."""
    with _refusing_damage(origin):
        with opened() as stream:
            while chunk := stream.read(_CHUNK):
                allowance.spend(len(chunk))
        with opened() as stream:
            return stream.read()


@contextmanager
def _refusing_damage(origin: str) -> Iterator[None]:
    try:
        yield
    except FdensError:
        raise
    except _DAMAGE as error:
        raise FdensError(
            f"{origin}: the file is damaged or cut off ({error}). Download it again."
        ) from None
