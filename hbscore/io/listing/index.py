"""The index of a database. HH-suite and MMseqs2 write the same three columns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.listing.file import File
from hbscore.io.log import Log
from hbscore.io.streams import pieces_of
from hbscore.io.text import numbered_lines, text_chunks

_LINE = re.compile(r"(.+)\t(\d{1,18})\t(\d{1,18})\s*")


class Entry(NamedTuple):
    key: str
    start: int
    size: int


def read_index(index: File, data_size: int, encoding: str | None, log: Log) -> Iterator[Entry]:
    source, first = str(index.place), 1
    with index.open() as stream:
        for chunk in text_chunks(pieces_of(stream, source), source, encoding, log):
            for number, line in numbered_lines(chunk, first):
                found = _LINE.fullmatch(line)
                if found and int(found[2]) + int(found[3]) <= data_size:
                    yield Entry(found[1], int(found[2]), int(found[3]))
                elif line.strip():
                    with log.attempt(source):
                        truncated = "the entry lies past the end of the data, which is truncated"
                        cause = truncated if found else "expected a name, an offset and a length, separated by tabs"
                        raise InputError(cause, source, number)
            first += chunk.count("\n")
