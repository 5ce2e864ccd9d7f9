"""HH-suite's databases: pairs of .ffdata and .ffindex files that share a prefix."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.listing.ca3m import NumberedEntries, expanded
from hbscore.io.listing.file import File
from hbscore.io.listing.index import Entry, read_index
from hbscore.io.listing.source import Source, folders_of
from hbscore.io.log import Log

# Alignments are preferred to profiles, because they hold the counts.
FAMILY_PARTS = ("_a3m", "_ca3m", "_hhm", "")
PREFIX_ENDINGS = (".dbtype", *(f"{kind}.ffindex" for kind in FAMILY_PARTS))
"""What follows a prefix that names a database, of MMseqs2 or of HH-suite."""
_FILE = re.compile(r"(.*?)(_a3m|_ca3m|_hhm|_cs219|_sequence|_header)?\.ff(?:data|index)(\.(?:dbtype|lookup|source))?")
_EXTENSION = re.compile(r"\.(c?a3m|a2m|hhm|fas|fasta|sto)$")


class Part(NamedTuple):
    prefix: str
    kind: str


def part_of(file: File) -> Part | None:
    found = _FILE.fullmatch(file.place.name)
    if found and found[2] in ("_sequence", "_header") and not file.beside(f"{found[1]}_ca3m.ffindex"):
        return Part(found[1] + found[2], "")
    return Part(found[1], found[2] or "") if found else None


def _halves(near: File, stem: str) -> tuple[File, File]:
    data, index = near.beside(f"{stem}.ffdata"), near.beside(f"{stem}.ffindex")
    if data is None or index is None:
        raise InputError(f"this database needs {stem}.ff{'index' if data else 'data'}, which is missing", near.place)
    return data, index


def _name(entry: Entry) -> str:
    return _EXTENSION.sub("", entry.key)


def _part_sources(near: File, part: Part, encoding: str | None, log: Log) -> Iterator[Source]:
    data, index = _halves(near, "".join(part))
    entries, folders = list(read_index(index, data.size, encoding, log)), folders_of(data.place)
    if part.kind == "_ca3m":
        sequences = NumberedEntries(*_halves(data, f"{part.prefix}_sequence"))
        has_headers = near.beside(f"{part.prefix}_header.ffindex")
        headers = NumberedEntries(*_halves(data, f"{part.prefix}_header")) if has_headers else None
    for entry in sorted(entries, key=lambda entry: entry.start) if data.is_packed else entries:
        label, content = f"{data.place}[{_name(entry)}]", data.part(entry.start, entry.size)
        opener = partial(expanded, content, label, sequences, headers) if part.kind == "_ca3m" else content.open
        suffix = ".a3m" if "a3m" in part.kind else entry.key.removeprefix(_name(entry))
        yield Source(label, _name(entry), opener, suffix, folders, f"HH-suite {part.kind[1:] or 'ffindex'}")


def _warn_of_unread(near: File, prefix: str, kinds: set[str], names: set[str], log: Log) -> None:
    """A _hhm part often holds only the deep families."""
    for kind in sorted({"_a3m", "_ca3m", "_hhm", "_cs219"} - kinds):
        if index := near.beside(f"{prefix}{kind}.ffindex"):
            listed = {_name(entry) for entry in read_index(index, 2**63, None, Log(skip_bad=True))}
            if missing := len(listed - names):
                topic = "the database lists families that were not read; give its prefix, with its _a3m or _ca3m part"
                log.warn(topic, index.place, f"{missing:,} of {len(listed):,}")


def database_sources(near: File, prefix: str, kinds: set[str], encoding: str | None, log: Log) -> Iterator[Source]:
    """Each family once, from the best of the parts `kinds` that holds it."""
    if not (read := [kind for kind in FAMILY_PARTS if kind in kinds]):
        raise InputError(f"this part of a database holds no families; give {prefix}_a3m, _ca3m or _hhm", near.place)
    names: set[str] = set()
    for kind in read:
        sources = list(_part_sources(near, Part(prefix, kind), encoding, log))
        fresh = [source for source in sources if source.name not in names]
        if len(fresh) < len(sources):
            detail = f"{len(sources) - len(fresh):,} families that a better part holds"
            log.note("parts of databases were not needed", near.place.with_name(prefix + kind), detail)
        names.update(source.name for source in fresh)
        yield from fresh
    if "_cs219" in kinds:
        log.note("parts of databases were not needed", near.place.with_name(f"{prefix}_cs219"), "the prefilter")
    _warn_of_unread(near, prefix, set(read), names, log)
