"""This module reads the lists of query and target names that --pairs takes."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote

from hbscore.errors import InputError
from hbscore.io.log import ReadLog
from hbscore.io.tables import hit_header, split_cells
from hbscore.io.text import PathLike, numbered_lines, read_text, without_invisible

_SEPARATORS = ("\t", ",", ";", "|", None, " ")
_QUERY = re.compile(r"(query|q)[ _.-]?(name|id|seqid)?|qacc", re.IGNORECASE)
_TARGET = re.compile(r"(target|t|subject|s|template)[ _.-]?(name|id|seqid)?|sacc", re.IGNORECASE)
_MOST_TITLE_LINES = 5


class _Header(NamedTuple):
    """The header of a list of pairs: its separator, the positions of the two names, and its number of cells."""

    separator: str | None
    query: int
    target: int
    width: int


def _find(field: str, index: Mapping[str, int]) -> int | None:
    """Look up a name in `index`, allowing for quotes, percent-encoding, invisible characters and Unicode forms."""
    unquoted = field[1:-1].replace('""', '"') if re.fullmatch('".*"', field) else field
    forms = (unquote(field), field, field.strip(), unquoted, unquote(unquoted), without_invisible(unquoted).strip())
    # macOS writes accents in file names as two characters.
    variants = chain(forms, (unicodedata.normalize(kind, form) for kind in ("NFC", "NFD") for form in forms))
    return next((index[form] for form in variants if form in index), None)


def _header(line: str) -> _Header | None:
    for separator in _SEPARATORS:
        cells = split_cells(without_invisible(line).lstrip("# "), separator)
        places = [[place for place, cell in enumerate(cells) if side.fullmatch(cell)] for side in (_QUERY, _TARGET)]
        if all(places):
            return _Header(separator, places[0][0], places[1][0], len(cells))
    return None


def _readings(line: str, header: _Header | None) -> list[tuple[str, str]]:
    """Return the (query, target) names that a line could stand for, the likeliest first."""
    if header:
        cells = split_cells(line, header.separator)
        # R gives the row names, which count from 1, no cell in the header.
        shift = len(cells) == header.width + 1 and cells[0].isdecimal()
        if len(cells) > max(header.query, header.target):
            plain = [(cells[header.query], cells[header.target])]
            return [(cells[header.query + 1], cells[header.target + 1]), *plain] if shift else plain
        if (header.query, header.target) != (0, 1):
            return []
    separators = _SEPARATORS[:1] if "\t" in line.strip() else _SEPARATORS[1:]
    splits = (cells for separator in separators for cells in (line.split(separator), split_cells(line, separator)))
    return [(cells[0], cells[1]) for cells in splits if len(cells) >= 2]


def read_pairs(
    path: PathLike, queries: Mapping[str, int], targets: Mapping[str, int], encoding: str | None = None
) -> list[tuple[int, int]]:
    """Read a list of pairs, and return the numbers that `queries` and `targets` give to their names.

    The names are in the columns that a header calls query and target, or else in the first two.
    """
    pairs: list[tuple[int, int]] = []
    header, log = None, ReadLog()
    # Lines that name no pair are a title if a header follows, and otherwise faults.
    unread: list[tuple[int, InputError]] = []
    for number, line in numbered_lines(read_text(path, encoding, "set --encoding", has_names=True)):
        readings = _readings(line, header)
        found = ((_find(query, queries), _find(target, targets)) for query, target in readings)
        known = next(((query, target) for query, target in found if query is not None and target is not None), None)
        # Profiles may be called query and target, as the columns of a table of hits are.
        known = None if known and not pairs and hit_header(line) else known
        if not known and re.fullmatch(r'[\s,;|"]*|sep=.', without_invisible(line)):
            continue
        if known and not unread:
            pairs.append(known)
        elif not known and (named := _header(line)):
            if unread:
                log.warn("a line above the header was taken for a title", path, f"line {unread[0][0]}")
            header, unread = named, []
        elif known or not line.lstrip(' "').startswith("#"):
            cause = "expected a query and a target, separated by a tab"
            if readings:
                side = int(_find(readings[0][0], queries) is not None)
                cause = f"no {('query', 'target')[side]} is named {readings[0][side]!r}"
            unread.append((number, InputError(cause, path, number)))
            if known or pairs or header or len(unread) > _MOST_TITLE_LINES:
                break
    if unread or not pairs:
        raise unread[0][1] if unread else InputError("the file names no pairs", path)
    log.issue_warnings()
    return pairs
