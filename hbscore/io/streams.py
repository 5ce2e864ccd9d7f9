"""Bytes from files, pipes and compressed streams."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from hbscore.errors import InputError

PathLike = str | os.PathLike[str]
Stream = Any
"""Anything with a binary `read(size)` that returns fewer bytes only at its end."""

STANDARD_STREAM = "-"
MAX_BYTES = 2**33
PIECE_BYTES = 2**20
_SAMPLED_BYTES, _HIGH_RATIO, _ABSURD_RATIO = 2**27 + 2**22, 30, 20_000
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class Rejoined:
    """A stream whose first bytes have been read already."""

    def __init__(self, head: bytes, rest: Stream) -> None:
        self._head, self._rest = io.BytesIO(head), rest
        self.taken = 0

    def read(self, size: int) -> bytes:
        data = self._head.read(size)
        data += self._rest.read(size - len(data)) if len(data) < size else b""
        self.taken += len(data)
        return data


@contextmanager
def read_errors(source: PathLike) -> Iterator[None]:
    try:
        yield
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(error.strerror, source) from None
        raise InputError(f"truncated or damaged compressed file ({error}); copy it again", source) from None


def open_path(path: PathLike) -> AbstractContextManager[Stream]:
    return nullcontext(sys.stdin.buffer) if os.fspath(path) == STANDARD_STREAM else open(path, "rb")


def decompressor(head: bytes) -> Callable[..., Any] | None:
    return next((opener for magic, opener in _COMPRESSIONS.items() if head.startswith(magic)), None)


def check_size(size: int, source: PathLike) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES >> 30} GiB of text a file; split it", source)


def _size_of(stream: Stream) -> int:
    """0 if it is not known, as for a pipe."""
    with suppress(AttributeError, OSError):
        return stream.size if hasattr(stream, "size") else os.fstat(stream.fileno()).st_size
    return 0


def _check_expansion(size: int, taken: int, packed_size: int, source: PathLike) -> None:
    """Text that packs this well is one thing repeated, so its start shows what reading on to the limit would."""
    ratio = size / taken
    if size >= _SAMPLED_BYTES and (ratio > _ABSURD_RATIO or (ratio > _HIGH_RATIO and ratio * packed_size > MAX_BYTES)):
        cause = (
            f"it unpacks to {ratio:,.0f} times its size, and so would pass the limit of {MAX_BYTES >> 30} GiB of text"
        )
        raise InputError(f"{cause} a file; if it is sound, unpack and split it", source)


def pieces_of(stream: Stream, source: PathLike, is_limited: bool = True) -> Iterator[bytes]:
    """The content of a plain, gzip, bzip2 or xz stream, up to the limit."""
    with read_errors(source):
        head, size = stream.read(8), 0
        content = packed = Rejoined(head, stream)
        if opener := decompressor(head):
            content = opener(packed)
        while piece := content.read(PIECE_BYTES):
            if is_limited:
                check_size(size := size + len(piece), source)
                _check_expansion(size, packed.taken, _size_of(stream), source)
            yield piece
