"""This module reads HH-suite's databases, which are pairs of .ffdata and .ffindex files that share a prefix.

An index gives the name, offset and length of each entry in the data; MMseqs2's indexes have the same form. In a ca3m
part, each row is stored as runs of matches, insertions and deletions against a table of sequences.
"""

import io
import re
import struct
from array import array
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import check_rows
from hbscore.io.listing.source import File, TextSource, folders_of
from hbscore.io.log import ReadLog
from hbscore.io.streams import check_size, pieces_of
from hbscore.io.text import numbered_lines, text_chunks

_LINE = re.compile(r"(.+)\t(\d{1,18})\t(\d{1,18})\s*")

# A ca3m row begins with its sequence's position in the index, its first residue (from 1) and its number of runs.
_ROW = struct.Struct("<IHH")
# A run is a number of matches, and then a number of insertions or, if that is negative, of deletions.
_RUN = struct.Struct("<Bb")

# Alignments are preferred to profiles, because they hold the counts.
FAMILY_PARTS = ("_a3m", "_ca3m", "_hhm", "")
PREFIX_ENDINGS = (".dbtype", *(f"{kind}.ffindex" for kind in FAMILY_PARTS))
"""A path names a database of MMseqs2 or HH-suite if it becomes a file's name when one of these is added."""
_FILE = re.compile(r"(.*?)(_a3m|_ca3m|_hhm|_cs219|_sequence|_header)?\.ff(?:data|index)(\.(?:dbtype|lookup|source))?")
_EXTENSION = re.compile(r"\.(c?a3m|a2m|hhm|fas|fasta|sto)$")


class IndexEntry(NamedTuple):
    """One line of a database's index, which says where an entry lies in the data."""

    key: str
    start: int
    size: int


def read_index(index: File, data_size: int, encoding: str | None, log: ReadLog) -> Iterator[IndexEntry]:
    """Yield the entries of an index, and check that each lies within data of `data_size` bytes."""
    source, first = str(index.place), 1
    with index.open() as stream:
        for chunk in text_chunks(pieces_of(stream, source), source, encoding, log):
            for number, line in numbered_lines(chunk, first):
                found = _LINE.fullmatch(line)
                if found and int(found[2]) + int(found[3]) <= data_size:
                    yield IndexEntry(found[1], int(found[2]), int(found[3]))
                elif line.strip():
                    with log.attempt(source):
                        truncated = "the entry lies past the end of the data, which is truncated"
                        cause = truncated if found else "expected a name, an offset and a length, separated by tabs"
                        raise InputError(cause, source, number)
            first += chunk.count("\n")


class NumberedEntries:
    """The sequences or headers of a ca3m database, which its rows refer to by their position in the index."""

    def __init__(self, data: File, index: File) -> None:
        self._stored, self._index = data, index

    @cached_property
    def _data(self) -> File:
        return self._stored.in_memory() if self._stored.is_packed else self._stored

    @cached_property
    def _spans(self) -> "array[int]":
        entries = read_index(self._index, self._stored.size, None, ReadLog())
        return array("q", (number for entry in entries for number in (entry.start, entry.size)))

    def __getitem__(self, number: int) -> bytes:
        return self._data.part(self._spans[2 * number], self._spans[2 * number + 1]).read().rstrip(b"\0\r\n")


def _row(sequence: bytes, position: int, runs: bytes, columns: int) -> bytes:
    """Rebuild an a3m row of `columns` match columns from its runs. Runs that do not fit raise IndexError."""
    pieces = []
    for matches, step in _RUN.iter_unpack(runs):
        end = position + matches + max(step, 0)
        pieces += [sequence[position : position + matches], sequence[position + matches : end].lower(), b"-" * -step]
        position, columns = end, columns - matches + min(step, 0)
    if position > len(sequence) or columns < 0:
        raise IndexError
    return b"".join(pieces) + b"-" * columns


def _ca3m_as_a3m(entry: File, source: str, sequences: NumberedEntries, headers: NumberedEntries | None) -> io.BytesIO:
    """Decompress a ca3m entry into a3m text. The entry's leading sequence serves only to count the columns."""
    text, mark, packed = entry.read().partition(b"\n;")
    columns = len(b"".join(text.rpartition(b">")[2].split(b"\n")[1:]).strip())
    a3m = io.BytesIO()
    position = rows = 0
    a3m.write(text.partition(b"\n")[0] + b"\n" if text.startswith(b"#") else b"")
    try:
        while position < len(packed) - 1 or not mark:
            number, start, runs = _ROW.unpack_from(packed, position)
            first = position + _ROW.size
            position = first + runs * _RUN.size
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


class DatabasePart(NamedTuple):
    """One pair of files of a database: pdb70_a3m.ffdata has the prefix "pdb70" and the kind "_a3m"."""

    prefix: str
    kind: str


def part_of(file: File) -> DatabasePart | None:
    """Return the part of a database that a file belongs to, or None if it belongs to none."""
    found = _FILE.fullmatch(file.place.name)
    if found and found[2] in ("_sequence", "_header") and not file.beside(f"{found[1]}_ca3m.ffindex"):
        return DatabasePart(found[1] + found[2], "")
    return DatabasePart(found[1], found[2] or "") if found else None


def _halves(near: File, stem: str) -> tuple[File, File]:
    """Return the .ffdata and .ffindex files with this stem that lie beside `near`."""
    data, index = near.beside(f"{stem}.ffdata"), near.beside(f"{stem}.ffindex")
    if data is None or index is None:
        raise InputError(f"this database needs {stem}.ff{'index' if data else 'data'}, which is missing", near.place)
    return data, index


def _name(entry: IndexEntry) -> str:
    return _EXTENSION.sub("", entry.key)


def _part_sources(near: File, part: DatabasePart, encoding: str | None, log: ReadLog) -> Iterator[TextSource]:
    """Yield a source for each entry of one part. In an archive they come in the data's order, to avoid seeking."""
    data, index = _halves(near, "".join(part))
    entries, folders = list(read_index(index, data.size, encoding, log)), folders_of(data.place)
    if part.kind == "_ca3m":
        sequences = NumberedEntries(*_halves(data, f"{part.prefix}_sequence"))
        has_headers = near.beside(f"{part.prefix}_header.ffindex")
        headers = NumberedEntries(*_halves(data, f"{part.prefix}_header")) if has_headers else None
    for entry in sorted(entries, key=lambda entry: entry.start) if data.is_packed else entries:
        label, content = f"{data.place}[{_name(entry)}]", data.part(entry.start, entry.size)
        opener = partial(_ca3m_as_a3m, content, label, sequences, headers) if part.kind == "_ca3m" else content.open
        suffix = ".a3m" if "a3m" in part.kind else entry.key.removeprefix(_name(entry))
        yield TextSource(label, _name(entry), opener, suffix, folders, f"HH-suite {part.kind[1:] or 'ffindex'}")


def _warn_of_unread(near: File, prefix: str, kinds: set[str], names: set[str], log: ReadLog) -> None:
    """Warn if a part that was not read lists more families. A _hhm part often holds only the deep ones."""
    for kind in sorted({"_a3m", "_ca3m", "_hhm", "_cs219"} - kinds):
        if index := near.beside(f"{prefix}{kind}.ffindex"):
            listed = {_name(entry) for entry in read_index(index, 2**63, None, ReadLog(skip_bad=True))}
            if missing := len(listed - names):
                topic = "the database lists families that were not read; give its prefix, with its _a3m or _ca3m part"
                log.warn(topic, index.place, f"{missing:,} of {len(listed):,}")


def database_sources(
    near: File, prefix: str, kinds: set[str], encoding: str | None, log: ReadLog
) -> Iterator[TextSource]:
    """Yield each family of a database once, from the best of the parts in `kinds` that holds it."""
    if not (read := [kind for kind in FAMILY_PARTS if kind in kinds]):
        raise InputError(f"this part of a database holds no families; give {prefix}_a3m, _ca3m or _hhm", near.place)
    names: set[str] = set()
    for kind in read:
        sources = list(_part_sources(near, DatabasePart(prefix, kind), encoding, log))
        fresh = [source for source in sources if source.name not in names]
        if len(fresh) < len(sources):
            detail = f"{len(sources) - len(fresh):,} families that a better part holds"
            log.note("parts of databases were not needed", near.place.with_name(prefix + kind), detail)
        names.update(source.name for source in fresh)
        yield from fresh
    if "_cs219" in kinds:
        log.note("parts of databases were not needed", near.place.with_name(f"{prefix}_cs219"), "the prefilter")
    _warn_of_unread(near, prefix, set(read), names, log)
