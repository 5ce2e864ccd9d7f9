"""Names and cells in tables."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TextIO

# What would end a field or a line, open a formula, quotation or comment, or look like an escape itself.
_UNSAFE = re.compile(r"""[\x00-\x1f\x7f\x85\u2028\u2029]|^[=+\-@"#\s]|\s$|%(?=[0-9A-Fa-f]{2})""")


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
