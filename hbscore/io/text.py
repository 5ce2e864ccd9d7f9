"""This module decodes all text input. It finds the encoding, and normalises line ends and invisible characters."""

import codecs
import os
from collections.abc import Iterable, Iterator
from itertools import chain

from hbscore.errors import InputError
from hbscore.io.foreign import refuse_foreign_bytes
from hbscore.io.log import ReadLog
from hbscore.io.streams import STANDARD_STREAM as STANDARD_STREAM
from hbscore.io.streams import PathLike as PathLike
from hbscore.io.streams import check_size, open_path, pieces_of, read_errors

MAX_LINE = 2**26
_NOT_UTF8 = "not UTF-8, so read as Windows-1252 (Latin-1); if that is wrong, "
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LINE_ENDS = {"\x1a": "", "\r\r\n": "\n", "\r\n": "\n", "\r": "\n"}
# Byte-order marks also turn up in mid-file, where files were joined.
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\xa0": " "}


def without_invisible(text: str) -> str:
    """Drop the characters that pasting leaves and no one sees, and make no-break spaces plain."""
    for odd, plain in _INVISIBLE.items():
        text = text.replace(odd, plain)
    return text


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"encoding must be a name such as cp1252, cp1251 or shift_jis, not {encoding!r}") from None


def _evident_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's pattern of zero bytes shows, if there is one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def guessed_text(line: bytes) -> str:
    """Decode bytes as UTF-8, or failing that as Windows-1252 or Latin-1."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")


def _whole_lines(texts: Iterable[str], source: PathLike) -> Iterator[str]:
    """Regroup pieces of text so that each ends at the end of a line."""
    waiting: list[str] = []
    for text in texts:
        # A closing \r may be half of a \r\n.
        end = (text.rfind("\n") + 1) or (text.rstrip("\r").rfind("\r") + 1)
        if end:
            yield "".join([*waiting, text[:end]])
            waiting = []
        waiting.append(text[end:])
        if sum(map(len, waiting)) > MAX_LINE:
            raise InputError(f"a line is longer than the limit of {MAX_LINE >> 20} MiB; is this text at all?", source)
    if last := "".join(waiting):
        yield last


def _decoded(pieces: Iterable[bytes], encoding: str, errors: str, source: PathLike) -> Iterator[str]:
    """Decode a stream piece by piece. An error names the line at which decoding failed."""
    decoder, lines = codecs.getincrementaldecoder(encoding)(errors), 1
    for piece in chain(pieces, [b""]):
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            cause = f"not {encoding} text: it is truncated, damaged or in another encoding"
            raise InputError(cause, source, lines + before.count(b"\n")) from None
        lines += text.count("\n") if errors == "strict" else 0
        yield text


def text_chunks(
    pieces: Iterator[bytes],
    source: PathLike,
    encoding: str | None,
    log: ReadLog,
    advice: str = "set --encoding",
    *,
    has_names: bool = False,
) -> Iterator[str]:
    """Decode bytes into chunks of whole lines with Unix line ends. A byte-order mark overrides `encoding`.

    NULs are kept. A text that `has_names` also keeps its invisible characters, as a profile's name may hold them.
    """
    head = next(pieces, b"")
    refuse_foreign_bytes(head, source)
    encoding = _evident_encoding(head[:200]) or encoding
    texts = _decoded(chain([head], pieces), encoding or "utf-8", "strict" if encoding else "surrogateescape", source)
    for number, chunk in enumerate(_whole_lines(texts, source)):
        if not chunk.isascii():
            try:
                chunk.encode()
            except UnicodeEncodeError:
                log.warn(_NOT_UTF8 + advice, os.fspath(source))
                chunk = "\n".join(map(guessed_text, chunk.encode(errors="surrogateescape").split(b"\n")))
            chunk = chunk if number else chunk.lstrip("\ufeff")
            chunk = chunk if has_names else without_invisible(chunk)
        for odd, plain in _LINE_ENDS.items():
            if odd[0] in chunk:
                chunk = chunk.replace(odd, plain)
        yield chunk


def read_chunks(
    path: PathLike,
    encoding: str | None = None,
    advice: str = "save it as UTF-8",
    is_limited: bool = False,
    *,
    has_names: bool = False,
) -> Iterator[str]:
    """Yield chunks of whole lines from a plain, gzip, bzip2 or xz file, or from standard input for "-"."""
    log = ReadLog()
    with read_errors(path):
        if is_limited and os.path.isfile(path):
            check_size(os.path.getsize(path), path)
        opened = open_path(path)
    with opened as stream:
        for chunk in text_chunks(pieces_of(stream, path, is_limited), path, encoding, log, advice, has_names=has_names):
            yield chunk.replace("\0", "")
    log.issue_warnings()


def read_text(
    path: PathLike, encoding: str | None = None, advice: str = "save it as UTF-8", *, has_names: bool = False
) -> str:
    """Return the whole text of a file, which may be compressed. `advice` ends the warning about a guessed encoding."""
    with ReadLog().attempt(os.fspath(path)):
        return "".join(read_chunks(path, encoding, advice, is_limited=True, has_names=has_names))


def numbered_lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, without holding a second copy of the text."""
    start, number = 0, first
    while start < len(text):
        end = text.find("\n", start + 2**20)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield stripped lines with their numbers, leaving out blank lines and everything after a #."""
    for number, line in numbered_lines(text):
        if content := line.partition("#")[0].strip():
            yield number, content
