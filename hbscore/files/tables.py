"""Names in tab-separated tables, and lists of pairs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TextIO
from urllib.parse import unquote

from hbscore.errors import InputError
from hbscore.files.text import PathLike, numbered_lines, read_text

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


def _find(field: str, index: Mapping[str, int]) -> int | None:
    unquoted = field[1:-1].replace('""', '"') if re.fullmatch('".*"', field) else field
    forms = (unquote(field), field, field.strip(), unquoted, unquote(unquoted))
    # macOS spells accents in file names as two characters.
    spellings = chain(forms, (unicodedata.normalize(kind, form) for kind in ("NFC", "NFD") for form in forms))
    return next((index[form] for form in spellings if form in index), None)


def read_pairs(path: PathLike, queries: Mapping[str, int], targets: Mapping[str, int]) -> list[tuple[int, int]]:
    """The profiles named in the first two columns. Tabs separate them, else commas, semicolons or spaces."""
    pairs: list[tuple[int, int]] = []
    for number, line in numbered_lines(read_text(path)):
        if not line.strip(" \t,;"):
            continue
        splits = [line.split("\t")] if "\t" in line.strip() else [line.split(","), line.split(";"), line.split()]
        candidates = [fields[:2] for fields in splits if len(fields) >= 2]
        found = [(_find(query, queries), _find(target, targets)) for query, target in candidates]
        known = [(query, target) for query, target in found if query is not None and target is not None]
        header = not pairs and [f.strip(' "').lower() for c in candidates[:1] for f in c] == ["query", "target"]
        if known:
            pairs.append(known[0])
        elif header or line.lstrip().startswith("#"):
            continue
        elif not candidates:
            raise InputError("expected a query and a target, separated by a tab", path, number)
        else:
            side = int(found[0][0] is not None)
            raise InputError(f"no {('query', 'target')[side]} is named {candidates[0][side]!r}", path, number)
    if not pairs:
        raise InputError("the file names no pairs", path)
    return pairs
