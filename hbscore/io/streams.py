"""This module reads bytes from files, pipes and compressed streams, and enforces the limit on their size."""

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
"""A stream is anything with a binary `read(size)` that returns fewer bytes only at its end."""

STANDARD_STREAM = "-"
MAX_BYTES = 2**33
PIECE_BYTES = 2**20
# A compression ratio is judged only once this much has been unpacked.
_SAMPLED_BYTES = 2**27 + 2**22
_HIGH_RATIO, _ABSURD_RATIO = 30, 20_000
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class Rejoined:
    """A stream that gives back the first bytes, which were read from it already, before it goes on with the rest."""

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
    """Turn a failure to read or decompress in the block into an InputError that names `source`."""
    try:
        yield
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(error.strerror, source) from None
        raise InputError(f"truncated or damaged compressed file ({error}); copy it again", source) from None


def open_path(path: PathLike) -> AbstractContextManager[Stream]:
    return nullcontext(sys.stdin.buffer) if os.fspath(path) == STANDARD_STREAM else open(path, "rb")


def decompressor(head: bytes) -> Callable[..., Any] | None:
    """Return the function that opens a compressed stream with these first bytes, or None if it is not compressed."""
    return next((opener for magic, opener in _COMPRESSIONS.items() if head.startswith(magic)), None)


def check_size(size: int, source: PathLike) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES >> 30} GiB of text a file; split it", source)


def _size_of(stream: Stream) -> int:
    """Return a stream's size in bytes, or 0 if that is unknown, as for a pipe."""
    with suppress(AttributeError, OSError):
        return stream.size if hasattr(stream, "size") else os.fstat(stream.fileno()).st_size
    return 0


def _check_expansion(size: int, taken: int, packed_size: int, source: PathLike) -> None:
    """Refuse a decompression bomb early.

    Text that compresses this well is one thing repeated, so its start shows that the whole would pass the limit.
    """
    ratio = size / taken
    if size >= _SAMPLED_BYTES and (ratio > _ABSURD_RATIO or (ratio > _HIGH_RATIO and ratio * packed_size > MAX_BYTES)):
        cause = f"it unpacks to {ratio:,.0f} times its size, and so would pass the limit of {MAX_BYTES >> 30} GiB"
        raise InputError(f"{cause} of text a file; if it is sound, unpack and split it", source)


def pieces_of(stream: Stream, source: PathLike, is_limited: bool = True) -> Iterator[bytes]:
    """Yield the content of a plain, gzip, bzip2 or xz stream in pieces. If `is_limited`, too much of it is an error."""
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
