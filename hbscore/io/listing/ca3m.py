"""HH-suite's compressed a3m, whose rows are runs of matches, insertions and deletions in a table of sequences."""

import io
import struct
from array import array
from functools import cached_property

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import check_rows
from hbscore.io.listing.file import File
from hbscore.io.listing.index import read_index
from hbscore.io.log import Log
from hbscore.io.streams import check_size

# The sequence's place in its index, its first residue from 1, and the number of runs.
_ROW = struct.Struct("<IHH")
# Matches, then as many insertions, or if negative deletions.
_RUN = struct.Struct("<Bb")


class NumberedEntries:
    """A database whose entries go by their place in its index."""

    def __init__(self, data: File, index: File) -> None:
        self._stored, self._index = data, index

    @cached_property
    def _data(self) -> File:
        return self._stored.in_memory() if self._stored.is_packed else self._stored

    @cached_property
    def _spans(self) -> "array[int]":
        entries = read_index(self._index, self._stored.size, None, Log())
        return array("q", (number for entry in entries for number in (entry.start, entry.size)))

    def __getitem__(self, number: int) -> bytes:
        return self._data.part(self._spans[2 * number], self._spans[2 * number + 1]).read().rstrip(b"\0\r\n")


def _row(sequence: bytes, position: int, runs: bytes, columns: int) -> bytes:
    pieces = []
    for matches, step in _RUN.iter_unpack(runs):
        end = position + matches + max(step, 0)
        pieces += [sequence[position : position + matches], sequence[position + matches : end].lower(), b"-" * -step]
        position, columns = end, columns - matches + min(step, 0)
    if position > len(sequence) or columns < 0:
        raise IndexError
    return b"".join(pieces) + b"-" * columns


def expanded(entry: File, source: str, sequences: NumberedEntries, headers: NumberedEntries | None) -> io.BytesIO:
    """An entry as a3m. Its leading sequence only gives the number of columns."""
    text, mark, packed = entry.read().partition(b"\n;")
    columns = len(b"".join(text.rpartition(b">")[2].split(b"\n")[1:]).strip())
    a3m, position, rows = io.BytesIO(), 0, 0
    a3m.write(text.partition(b"\n")[0] + b"\n" if text.startswith(b"#") else b"")
    try:
        while position < len(packed) - 1 or not mark:
            number, start, runs = _ROW.unpack_from(packed, position)
            first, position = position + _ROW.size, position + _ROW.size + runs * _RUN.size
            if position > len(packed):
                raise IndexError
            header = headers[number].lstrip(b">") if headers and not rows else b"%d" % number
            row = _row(sequences[number].upper(), max(start - 1, 0), packed[first:position], columns)
            a3m.write(b">%s\n%s\n" % (header, row))
            check_rows(rows := rows + 1, source)
            check_size(a3m.tell(), source)
    except (IndexError, struct.error):
        cause = f"row {rows + 1} of this ca3m entry is damaged, or belongs to another _sequence database"
        raise InputError(cause, source) from None
    a3m.seek(0)
    return a3m
