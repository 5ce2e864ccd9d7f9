"""The one place where input is opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from hbscore.errors import InputError

PathLike = str | os.PathLike[str]

STANDARD_STREAM = "-"
MAX_BYTES = 2**33
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_ARCHIVES = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "a zstd file"}
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Byte-order marks and NULs also turn up in mid-file, where files were joined or cut from a database.
_TIDYING = {"\0": "", "\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\r\r\n": "\n", "\r\n": "\n", "\r": "\n"}


def _read_bounded(stream: Any, source: PathLike) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**24):
        size += len(piece)
        if size > MAX_BYTES:
            raise InputError(f"larger than the limit of {MAX_BYTES >> 30} GiB of text a file; split it", source)
        pieces.append(piece)
    return b"".join(pieces)


def _decompressed(data: bytes, source: PathLike) -> bytes:
    for magic, opener in _COMPRESSIONS.items():
        if data.startswith(magic):
            try:
                return _read_bounded(opener(io.BytesIO(data)), source)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"truncated or damaged compressed file ({error}); copy it again", source) from None
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _narrow_line(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")


def decode(data: bytes, source: PathLike) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Latin-1 bytes, with "\\n" ending its lines."""
    wide = _wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"truncated or damaged {wide} text at byte {error.start}", source) from None
        text = "\n".join(map(_narrow_line, data.split(b"\n")))
    for odd, plain in _TIDYING.items():
        text = text.replace(odd, plain)
    return text


def read_text(path: PathLike) -> str:
    """The text of a plain, gzip, bzip2 or xz file, or of standard input for "-"."""
    try:
        if os.fspath(path) == STANDARD_STREAM:
            data = _read_bounded(sys.stdin.buffer, path)
        else:
            if os.path.getsize(path) > MAX_BYTES:
                raise InputError(f"larger than the limit of {MAX_BYTES >> 30} GiB a file; split it", path)
            with open(path, "rb") as stream:
                data = _read_bounded(stream, path)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    data = _decompressed(data, path)
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"this is {kind}; unpack it first", path)
    return decode(data, path)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines and their numbers from 1, without holding a second copy of the text."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + 2**20)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered, stripped lines, less blank ones and everything after a #."""
    for number, line in numbered_lines(text):
        if content := line.partition("#")[0].strip():
            yield number, content
