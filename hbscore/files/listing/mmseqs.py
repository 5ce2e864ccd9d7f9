"""MMseqs2's databases: data, whole or in numbered pieces, beside an .index and a .dbtype."""

import io
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, count, takewhile

from hbscore.errors import InputError
from hbscore.files.alignments.alignment import check_rows
from hbscore.files.listing.file import File
from hbscore.files.listing.index import read_index
from hbscore.files.listing.source import Source, as_text, folders_of
from hbscore.files.log import Log

_SEQUENCES, _ALIGNMENTS, _GENERIC = 0, 11, 12
_COMPRESSED = 1 << 31
_REFUSED = {
    1: "an MMseqs2 database of DNA; translate it with `mmseqs translatenucs`",
    2: "an MMseqs2 profile database, which holds no counts; write its alignments with `mmseqs result2msa`",
}
_ENDING = re.compile(r"(\.(lookup|source|\d+|index|dbtype|idx)|_h|_mapping|_taxonomy)$")


def database_of(file: File) -> str | None:
    """The name of the database that a file belongs to. Headers and search indexes belong to their sequences'."""
    names = [file.place.name]
    while (shorter := _ENDING.sub("", names[-1])) != names[-1]:
        names.append(shorter)
    for name in names:
        if file.beside(f"{name}.dbtype") and file.beside(f"{name}.index"):
            owners = (
                shorter for shorter in names[::-1] if name.endswith(("_h", ".idx")) and file.beside(f"{shorter}.dbtype")
            )
            return next(owners, name)
    return None


def _entries(near: File, name: str, log: Log) -> dict[str, File]:
    numbered = takewhile(bool, (near.beside(f"{name}.{number}") for number in count()))
    pieces = [whole] if (whole := near.beside(name)) else [piece for piece in numbered if piece]
    if not pieces or not (index := near.beside(f"{name}.index")):
        raise InputError(f"this MMseqs2 database needs {name} and {name}.index", near.place)
    starts = list(accumulate((piece.size for piece in pieces), initial=0))
    entries = list(read_index(index, starts.pop(), None, log))
    found = {}
    for entry in sorted(entries, key=lambda entry: entry.start) if index.is_packed else entries:
        piece = bisect_right(starts, entry.start) - 1
        found[entry.key] = pieces[piece].part(entry.start - starts[piece], entry.size)
    return found


def _as_fasta(near: File, name: str) -> io.BytesIO:
    sequences = _entries(near, name, Log())
    check_rows(len(sequences), str(near.place))
    has_headers = near.beside(f"{name}_h.index")
    headers = {key: entry.read() for key, entry in _entries(near, f"{name}_h", Log()).items()} if has_headers else {}
    fasta = io.BytesIO()
    for key, entry in sequences.items():
        fasta.write(b">%s\n%s\n" % (headers.get(key, key.encode()).strip(b"\0\n"), entry.read().strip(b"\0\n")))
    fasta.seek(0)
    return fasta


def database_sources(near: File, name: str, log: Log) -> Iterator[Source]:
    """A profile for each alignment, named after its first row, or for each sequence."""
    place, marked = near.place.with_name(name), near.beside(f"{name}.dbtype")
    flags = int.from_bytes(marked.read()[:4] if marked else b"", "little")
    kind, folders = flags & 0xFFFF, folders_of(place)
    if kind in _REFUSED:
        raise InputError(f"this is {_REFUSED[kind]}", place)
    if kind not in (_SEQUENCES, _ALIGNMENTS, _GENERIC):
        log.pass_over(place, "MMseqs2's results; `mmseqs result2msa` makes alignments of them")
    elif flags & _COMPRESSED:
        raise InputError("this is a compressed MMseqs2 database; unpack it with `mmseqs decompress`", place)
    elif kind == _SEQUENCES:
        opener = partial(_as_fasta, near, name)
        yield Source(str(place), as_text(name), opener, "", folders, "MMseqs2", holds_sequences=True)
    else:
        for key, entry in _entries(near, name, log).items():
            yield Source(f"{place}[{key}]", "", entry.open, ".a3m", folders, "MMseqs2")
