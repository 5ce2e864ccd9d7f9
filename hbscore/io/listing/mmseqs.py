"""This module reads MMseqs2's databases.

A database's data, whole or in numbered pieces, lies beside an .index and a .dbtype file.
"""

import io
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, count, islice, takewhile
from pathlib import Path, PurePath

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import accession_in, check_rows
from hbscore.io.listing.hhsuite import read_index
from hbscore.io.listing.source import File, TextSource, as_text, folders_of
from hbscore.io.log import ReadLog
from hbscore.io.text import guessed_text

_SEQUENCES, _ALIGNMENTS, _GENERIC = 0, 11, 12
_COMPRESSED, _PADDED = 1 << 31, 1 << 19
_SAMPLED_ENTRIES = 100
_REFUSED = {
    1: "an MMseqs2 database of DNA; translate it with `mmseqs translatenucs`",
    2: "an MMseqs2 profile database, which holds no counts; write its alignments with `mmseqs result2msa`",
}
_OF_FOLDSEEK = {"_ss": "3Di letters", "_ca": "coordinates"}
_ENDING = re.compile(r"(\.(lookup|source|\d+|index|dbtype|idx)|_h|_mapping|_taxonomy)$")


def database_of(file: File) -> str | None:
    """Return the name of the database that a file belongs to, or None.

    A database of headers or a search index counts as part of the database of its sequences.
    """
    names = [file.place.name]
    while (shorter := _ENDING.sub("", names[-1])) != names[-1]:
        names.append(shorter)
    for name in names:
        if file.beside(f"{name}.dbtype") and file.beside(f"{name}.index"):
            if not name.endswith(("_h", ".idx")):
                return name
            return next(shorter for shorter in reversed(names) if file.beside(f"{shorter}.dbtype"))
    return None


def _entries(near: File, name: str, log: ReadLog) -> dict[str, File]:
    """Return the entries of the database `name`, which lies beside `near`, by their keys."""
    numbered = takewhile(bool, (near.beside(f"{name}.{number}") for number in count()))
    pieces = [whole] if (whole := near.beside(name)) else [piece for piece in numbered if piece]
    if not pieces or not (index := near.beside(f"{name}.index")):
        raise InputError(f"this MMseqs2 database needs {name} and {name}.index", near.place)
    starts = list(accumulate((piece.size for piece in pieces), initial=0))
    # An entry's last byte ends it. In a link to a FASTA file that byte is the next record's, or is missing.
    entries = list(read_index(index, starts.pop() + 1, None, log))
    found = {}
    for entry in sorted(entries, key=lambda entry: entry.start) if index.is_packed else entries:
        piece = bisect_right(starts, entry.start) - 1
        found[entry.key] = pieces[piece].part(entry.start - starts[piece], max(entry.size - 1, 0))
    return found


def _as_fasta(near: File, name: str) -> io.BytesIO:
    """Join a database of sequences with its headers into FASTA text."""
    sequences = _entries(near, name, ReadLog())
    check_rows(len(sequences), str(near.place))
    has_headers = near.beside(f"{name}_h.index")
    headers = (
        {key: entry.read() for key, entry in _entries(near, f"{name}_h", ReadLog()).items()} if has_headers else {}
    )
    fasta = io.BytesIO()
    for key, entry in sequences.items():
        fasta.write(b">%s\n%s\n" % (headers.get(key, key.encode()).strip(b"\0\n"), entry.read().strip(b"\0\n")))
    fasta.seek(0)
    return fasta


def _flags(near: File, name: str) -> int:
    """Return the number in a database's .dbtype file. Its low 16 bits are the type, and the rest are flags."""
    marked = near.beside(f"{name}.dbtype")
    return int.from_bytes(marked.read()[:4] if marked else b"", "little")


def holds_alignments(near: File, name: str) -> bool:
    return _flags(near, name) & 0xFFFF == _ALIGNMENTS


def _first_row(entry: File) -> str:
    found = re.search(rb"^>(\S*)", entry.part(0, min(entry.size, 2**16)).read(), re.MULTILINE)
    return guessed_text(found[1]) if found else ""


def _query_names(place: PurePath, entries: dict[str, File], lookups: list[File], log: ReadLog) -> dict[str, str]:
    """Return the queries' names by key, if the alignments do not begin with them, as after `result2msa --skip-query`.

    A database does not say what its queries were, but their .lookup file has the same keys.
    """
    firsts = {key: _first_row(entry) for key, entry in islice(entries.items(), _SAMPLED_ENTRIES) if entry.size}
    candidates: list[tuple[str, dict[str, str]]] = []
    for lookup in lookups:
        rows = (line.split("\t") for line in guessed_text(lookup.read()).splitlines())
        names = {cells[0]: cells[1] for cells in rows if len(cells) > 1}
        if all(names.get(key) in (first, accession_in(first)) for key, first in firsts.items()):
            return {}
        if names.keys() == entries.keys() and names not in [each for _, each in candidates]:
            candidates.append((lookup.place.name, names))
    if len(candidates) == 1:
        file_name, names = candidates[0]
        topic = "MMseqs2 alignments do not begin with their queries, and were named from a .lookup file"
        log.warn(topic, place, file_name)
        return names
    topic = "MMseqs2 alignments were named after their first rows, which are not the queries after --skip-query"
    (log.warn if lookups else log.note)(topic, place)
    return {}


def _alignments(near: File, name: str, lookups: list[File], log: ReadLog) -> Iterator[TextSource]:
    """Yield a source for each entry of a database of alignments, passing over the empty ones."""
    place, entries = near.place.with_name(name), _entries(near, name, log)
    if not near.is_packed:
        lookups = [file for path in sorted(Path(place.parent).glob("*.lookup")) if (file := near.beside(path.name))]
    names = _query_names(place, entries, [each for each in lookups if each.place.parent == place.parent], log)
    for key, entry in entries.items():
        if entry.size:
            yield TextSource(f"{place}[{key}]", names.get(key, ""), entry.open, ".a3m", folders_of(place), "MMseqs2")
        else:
            log.pass_over(f"{place}[{names.get(key, key)}]", "a query with no hit")


def database_sources(near: File, name: str, lookups: list[File], log: ReadLog) -> Iterator[TextSource]:
    """Yield a source for each alignment of a database, or one for all its sequences.

    `lookups` are the .lookup files found with it, which are needed inside an archive.
    """
    place, flags = near.place.with_name(name), _flags(near, name)
    kind, folders = flags & 0xFFFF, folders_of(place)
    if name[-3:] in _OF_FOLDSEEK and near.beside(f"{name[:-3]}.dbtype"):
        log.pass_over(place, f"Foldseek's {_OF_FOLDSEEK[name[-3:]]} of the proteins in {name[:-3]}")
    elif kind in _REFUSED:
        raise InputError(f"this is {_REFUSED[kind]}", place)
    elif kind not in (_SEQUENCES, _ALIGNMENTS, _GENERIC):
        log.pass_over(place, "MMseqs2's results; `mmseqs result2msa` makes alignments of them")
    elif flags & _COMPRESSED:
        raise InputError("this is a compressed MMseqs2 database; unpack it with `mmseqs decompress`", place)
    elif flags & _PADDED:
        raise InputError("this MMseqs2 database is padded for GPUs; give the one that it was made from", place)
    elif kind == _SEQUENCES:
        opener = partial(_as_fasta, near, name)
        yield TextSource(str(place), as_text(name), opener, "", folders, "MMseqs2", holds_sequences=True)
    else:
        yield from _alignments(near, name, lookups, log)
