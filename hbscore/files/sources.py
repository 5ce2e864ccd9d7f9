"""Expand what a user names (files, folders, HH-suite databases) into things to read."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.files.alignments.read import stem
from hbscore.files.text import STANDARD_STREAM, PathLike, decode, numbered_lines, read_text

_DATABASE_PART = re.compile(r"(.*?)(_a3m|_hhm|_cs219)?\.ff(data|index)$")


class Source(NamedTuple):
    """A file, or the bytes from `span[0]` to `span[1]` of a database."""

    path: Path
    name: str
    span: tuple[int, int] | None = None

    def __str__(self) -> str:
        return f"{self.path}[{self.name}]" if self.span else str(self.path)

    @property
    def is_hdf5(self) -> bool:
        if self.span or not self.path.is_file() or not os.access(self.path, os.R_OK):
            return False
        with self.path.open("rb") as stream:
            return stream.read(4) == b"\x89HDF"

    def text(self) -> str:
        if self.span is None:
            return read_text(self.path)
        with self.path.open("rb") as stream:
            stream.seek(self.span[0])
            return decode(stream.read(self.span[1] - self.span[0]), str(self))


def _database_entries(index: Path) -> Iterator[Source]:
    data = index.with_suffix(".ffdata")
    if not data.is_file():
        raise InputError(f"its other half, {data.name}, is missing", index)
    size = data.stat().st_size
    for number, line in numbered_lines(read_text(index)):
        if not line.strip():
            continue
        entry = re.fullmatch(r"(.+)\t(\d+)\t(\d+)\s*", line)
        if not entry:
            raise InputError("expected a name, an offset and a length, separated by tabs", index, number)
        start, end = int(entry[2]), int(entry[2]) + int(entry[3])
        if end > size:
            raise InputError(f"the entry lies past the end of {data.name}, which is truncated", index, number)
        yield Source(data, re.sub(r"\.(a3m|a2m|hhm|fas|fasta|sto)$", "", entry[1]), (start, end))


def _database_index(prefix: str) -> Path | None:
    """Alignments are preferred to profiles, because they hold the counts."""
    return next((p for part in ("_a3m", "_hhm", "") if (p := Path(f"{prefix}{part}.ffindex")).is_file()), None)


def _folder_sources(folder: Path) -> Iterator[Source]:
    databases = set()
    for path in sorted(path for path in folder.iterdir() if not path.name.startswith(".")):
        part = _DATABASE_PART.match(str(path))
        if path.is_dir():
            yield from _folder_sources(path)
        elif not part or not (index := _database_index(part[1])):
            yield Source(path, stem(path))
        elif index not in databases:
            databases.add(index)
            yield from _database_entries(index)


def find_sources(given: PathLike) -> list[Source]:
    """Folders are read in name order, with their subfolders and without hidden files."""
    path = Path(given)
    if path.is_dir():
        found = list(_folder_sources(path))
    elif path.exists() and _DATABASE_PART.match(path.name):
        found = list(_database_entries(path.with_suffix(".ffindex")))
    elif path.exists() or str(path) == STANDARD_STREAM:
        found = [Source(path, stem(path))]
    elif index := _database_index(str(path)):
        found = list(_database_entries(index))
    else:
        raise InputError("no such file or folder", path)
    if not found:
        raise InputError("it is empty", path)
    return found
