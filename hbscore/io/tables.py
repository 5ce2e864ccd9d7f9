"""Names and cells in tables."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TextIO

from hbscore.io.text import without_invisible

HIT_FIELDS = ("query", "target", "evalue")
_MOST_TITLE_LINES = 10
# What would end a field or a line, open a formula, quotation or comment, or look like an escape itself.
_UNSAFE = re.compile(r"""[\x00-\x1f\x7f\x85\u2028\u2029\ufeff]|^[=+\-@"#\s]|\s$|%(?=[0-9A-Fa-f]{2})""")


def _escape(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode())


def table_name(name: str, *, spaces: bool = True) -> str:
    """A name as a table's field. Troublesome characters are percent-encoded; `urllib.parse.unquote` undoes it."""
    field = _UNSAFE.sub(_escape, name)
    return field if spaces else re.sub(r"\s", _escape, field)


def write_rows(stream: TextIO, header: Sequence[str] | None, rows: Iterable[Iterable[object]]) -> None:
    if header:
        stream.write("\t".join(header) + "\n")
    stream.writelines("\t".join(map(str, row)) + "\n" for row in rows)


def split_cells(line: str, separator: str | None) -> list[str]:
    """Stripped and unquoted. With no separator, any white space parts them."""
    if '"' in line:
        spaced = line if separator else line.strip().replace("\t", " ")
        with suppress(csv.Error):
            return [
                cell.strip() for cell in next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
            ]
    return [cell.strip() for cell in line.split(separator)]


class HitHeader(NamedTuple):
    fields: list[str]
    """In lower case."""
    separator: str
    place: int
    """Lines before it."""


def hit_header(text: str, needed: Sequence[str] = HIT_FIELDS) -> HitHeader | None:
    """The header of a table of hits, however it was saved. A few lines of titles or comments may come first."""
    lines = enumerate(without_invisible(text[: 2**16]).split("\n"))
    for place, line in islice(((place, line) for place, line in lines if line.strip()), _MOST_TITLE_LINES):
        for separator in "\t,;| ":
            cells = split_cells(line.removeprefix("#"), separator.strip(" ") or None)
            if set(needed) <= set(fields := [cell.lower() for cell in cells]):
                return HitHeader(fields, separator, place)
    return None
