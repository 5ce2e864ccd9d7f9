"""This module escapes names for tables, writes rows, splits lines into cells and finds a table's header."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TextIO

from hbscore.io.text import without_invisible

HIT_FIELDS = ("query", "target", "evalue")
_MOST_TITLE_LINES = 10
# These characters would end a field or a line, open a formula, quotation or comment, or look like an escape itself.
_UNSAFE = re.compile(r"""[\x00-\x1f\x7f\x85\u2028\u2029\ufeff]|^[=+\-@"#\s]|\s$|%(?=[0-9A-Fa-f]{2})""")


def _escape(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode())


def table_name(name: str, *, spaces: bool = True) -> str:
    """Return a name as a table's field, with troublesome characters percent-encoded.

    `urllib.parse.unquote` undoes it.
    """
    field = _UNSAFE.sub(_escape, name)
    return field if spaces else re.sub(r"\s", _escape, field)


def write_rows(stream: TextIO, header: Sequence[str] | None, rows: Iterable[Iterable[object]]) -> None:
    if header:
        stream.write("\t".join(header) + "\n")
    stream.writelines("\t".join(map(str, row)) + "\n" for row in rows)


def split_cells(line: str, separator: str | None) -> list[str]:
    """Split a line into stripped and unquoted cells. With no separator, any white space separates them."""
    if '"' in line:
        spaced = line if separator else line.strip().replace("\t", " ")
        with suppress(csv.Error):
            cells = next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in line.split(separator)]


class HitHeader(NamedTuple):
    """The header line of a table."""

    fields: list[str]
    """The names of the columns, in lower case."""
    separator: str
    place: int
    """The number of lines before the header."""


def hit_header(text: str, needed: Sequence[str] = HIT_FIELDS) -> HitHeader | None:
    """Find the header that has the `needed` columns, whatever its separator.

    A few titles or comments may precede it.
    """
    lines = enumerate(without_invisible(text[: 2**16]).split("\n"))
    for place, line in islice(((place, line) for place, line in lines if line.strip()), _MOST_TITLE_LINES):
        for separator in "\t,;| ":
            cells = split_cells(line.removeprefix("#"), separator.strip(" ") or None)
            if set(needed) <= set(fields := [cell.lower() for cell in cells]):
                return HitHeader(fields, separator, place)
    return None
