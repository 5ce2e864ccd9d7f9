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
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from hbscore.errors import InputError

PathLike = str | os.PathLike[str]
Stream = Any
"""Anything with a binary `read(size)` that returns fewer bytes only at its end."""

STANDARD_STREAM = "-"
MAX_BYTES = 2**33
PIECE_BYTES = 2**20
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class Rejoined:
    """A stream whose first bytes have been read already."""

    def __init__(self, head: bytes, rest: Stream) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int) -> bytes:
        data = self._head.read(size)
        return data if len(data) == size else data + self._rest.read(size - len(data))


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


def pieces_of(stream: Stream, source: PathLike, is_limited: bool = True) -> Iterator[bytes]:
    """The content of a plain, gzip, bzip2 or xz stream, up to the limit."""
    with read_errors(source):
        head = stream.read(8)
        stream, size = Rejoined(head, stream), 0
        if opener := decompressor(head):
            stream = opener(stream)
        while piece := stream.read(PIECE_BYTES):
            if is_limited:
                check_size(size := size + len(piece), source)
            yield piece
