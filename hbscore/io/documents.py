"""This module cuts a stream of text into documents, one for each family, and enforces the size limits as it reads."""

import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import check_rows
from hbscore.io.foreign import NotAFamilyError
from hbscore.io.formats import FIRST_LINES, Format, format_of
from hbscore.io.kinds import unlike_profiles
from hbscore.io.listing.source import TextSource
from hbscore.io.log import ReadLog
from hbscore.io.streams import pieces_of, read_errors
from hbscore.io.text import MAX_LINE, text_chunks

PLAINLY_HELD = 2**28
_CLOSED = (Format.STOCKHOLM, Format.HHM, Format.HMMER)
_HEADERS = {kind: FIRST_LINES[kind] for kind in (*_CLOSED, Format.PHYLIP)} | {
    # A row's name may begin like an aligner's.
    Format.CLUSTAL: r"CLUSTAL [WXOF2(]|[^#\n]{0,60}multiple sequence alignment.{0,30}\n[ \t]*\n",
    Format.MSF: r"!![AN]A_MULTIPLE_ALIGNMENT",
}
_CUTS = {
    kind: re.compile(rf"\n(?=[ \t]*(?:{header}))" + r"|\n[ \t]*//.*(?=\n)" * (kind in _CLOSED), re.I | re.MULTILINE)
    for kind, header in _HEADERS.items()
}
_CONTENT = re.compile(r"^[ \t]*[^\s#;]", re.MULTILINE)


class Document(NamedTuple):
    """The text of one family, with its format and where it came from. A FASTA file or a table is one document."""

    text: str
    format: Format
    source: TextSource
    line: int = 1
    number: int | None = None
    """Its position in the file, counted from 1, or None if the file holds no other."""

    @property
    def name(self) -> str:
        return self.source.name if self.number is None else f"{self.source.name}_{self.number}"

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.source.label, line or self.line)


class _FamilyText:
    """A buffer for a family's text as it arrives.

    A large text is kept compressed, so that it reaches a size limit before memory runs out.
    """

    def __init__(self, kind: Format, source: str, line: int) -> None:
        self._kind, self._source, self.line, self.next_line = kind, source, line, line
        self._pieces: list[str | bytes] = []
        self._size = self._rows = self._row_size = 0

    def _count_rows(self, text: str, lines: int) -> None:
        """Estimate the number of rows so far, and refuse an alignment that passes a limit."""
        if self._kind in (Format.FASTA, Format.PIR):
            self._rows += text.count("\n>") + text.startswith(">")
            self._row_size = len(text) + (0 if ">" in text else self._row_size)
            if self._row_size > 2 * MAX_LINE:
                raise InputError(f"a row is longer than the limit of {2 * MAX_LINE >> 20} MiB", self._source)
        elif self._kind not in (Format.TABLE, Format.HMMER, Format.HHM):
            # Each row has a line in each block, and blank lines part the blocks.
            has_break = len(text) < 2**16 or re.search(r"\n[ \t*:.]*\n", text)
            self._rows = 0 if has_break else self._rows + lines - text.count("\n#")
        check_rows(self._rows, self._source)

    def add(self, text: str) -> None:
        lines = text.count("\n")
        self._count_rows(text, lines)
        self.next_line += lines
        self._size += len(text)
        self._pieces.append(text if self._size < PLAINLY_HELD else zlib.compress(text.encode(), 1))

    def take(self) -> str:
        """Return the whole text and empty the buffer."""
        pieces, self._pieces = self._pieces, []
        return "".join(piece if isinstance(piece, str) else zlib.decompress(piece).decode() for piece in pieces)


def _cuts(chunk: str, kind: Format) -> list[int]:
    """Return the positions in a chunk at which one family ends or the next begins."""
    if kind not in _CUTS:
        return []
    return [found.end() - found[0].endswith("\n") for found in _CUTS[kind].finditer("\n" + chunk)]


def _families(chunks: Iterable[str], kind: Format, source: TextSource, line: int) -> Iterator[Document]:
    """Yield a document for each family in a text of this format, which begins at this line of its source."""
    held = _FamilyText(kind, source.label, line)
    for chunk in chunks:
        chunk = chunk if kind == Format.FASTA else chunk.replace("\0", "")
        cuts = _cuts(chunk, kind)
        for start, end in pairwise([0, *cuts]):
            held.add(chunk[start:end])
            if _CONTENT.search(text := held.take()):
                yield Document(text, kind, source, held.line)
            held = _FamilyText(kind, source.label, held.next_line)
        held.add(chunk[cuts[-1] if cuts else 0 :])
    text = held.take()
    if _CONTENT.search(text) or (kind == Format.STOCKHOLM and re.search("#=G|STOCKHOLM", text)) or kind == Format.NEXUS:
        yield Document(text, kind, source, held.line)


def documents_in(chunks: Iterator[str], source: TextSource) -> Iterator[Document]:
    """Recognise the format of a decoded text, and yield a document for each family in it."""
    line, kind = 1, None
    for chunk in chunks:
        if line == 1 and (other := unlike_profiles(chunk)):
            raise NotAFamilyError.of(other.in_place_of("profiles").removeprefix("this is "), source.label)
        if kind := format_of(chunk, source.label, line):
            break
        line += chunk.count("\n")
    families = _families(chain([chunk], chunks), kind, source, line) if kind else iter(())
    if (first := next(families, None)) is None:
        raise NotAFamilyError("the file is empty, or holds only comments", source.label)
    if (second := next(families, None)) is None:
        yield first
        return
    for number, document in enumerate(chain([first, second], families), 1):
        yield document._replace(number=number)


def read_documents(source: TextSource, encoding: str | None, log: ReadLog) -> Iterator[Document]:
    """Open, decompress and decode a source, and yield a document for each family in it."""
    assert source.open
    with read_errors(source.label), source.open() as stream:
        chunks = text_chunks(pieces_of(stream, source.label), source.label, encoding, log)
        yield from documents_in(chunks, source._replace(open=None))
