"""Read a finished table of hits, a piece at a time, and refuse one that is cut short or foreign."""

import json
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import Kind, expecting, kind_of
from hbscore.io.tables import HIT_FIELDS, hit_header, split_cells, table_name
from hbscore.io.text import PathLike, read_chunks, read_text, without_invisible
from hbscore.profiles.selection import selection_in
from hbscore.results.hit import parse_evalue
from hbscore.results.table import PLACES, ROW, HitTable

_NUMBERS = ("evalue", *PLACES, "score", "identity", "probability", "alignment")
_OPTIONAL = ("score", "identity", "probability")
_BLANK = ' \t,;|"\xa0\u200b\ufeff'
_SMALLEST = 1e-300
_DECIMAL_COMMA = re.compile(r",(?<=\d,)\d")
# Other programs drop the zeros that end a number.
_AS_WRITTEN = re.compile(r"\.\d+0[\t\n]")


class KnownProfiles(NamedTuple):
    """The profiles that one side of a table may name. `source` says in messages where they are from."""

    names: list[str]
    lengths: np.ndarray | None
    source: str


def search_settings(path: PathLike) -> dict[str, Any]:
    """Return the settings that `compare` wrote beside a table, or none if that file is gone."""
    for beside in (f"{os.fspath(path)}.json", re.sub(r"\.(gz|bz2|xz)$", "", os.fspath(path)) + ".json"):
        if os.path.isfile(beside):
            try:
                settings = json.loads(read_text(beside, has_names=True))
            except json.JSONDecodeError as error:
                raise InputError(f"the table's settings are damaged ({error}); copy it again", beside) from None
            return settings if isinstance(settings, dict) and {"inputs", "counts"} <= settings.keys() else {}
    return {}


def is_table(source: object) -> bool:
    """Tell whether an input is a table of hits, and not profiles. Standard input is taken for a table."""
    if not isinstance(source, str | os.PathLike) or selection_in(source):
        return False
    if kind := kind_of(source):
        return kind == Kind.HITS
    if os.fspath(source) == "-" or {".tsv", ".csv", ".m8"} & set(Path(source).suffixes) or search_settings(source):
        return True
    return os.path.exists(source) and not os.path.isfile(source)


class _Dialect:
    """The way in which pandas, R or a spreadsheet saved a table: its separator, quotes, row names and decimals."""

    def __init__(self, fields: list[str], separator: str) -> None:
        self._width, self._separator = len(fields), separator
        self._numbers = [place for place, name in enumerate(fields) if name in (*_NUMBERS, "evidence", "confidence")]
        self._has_row_names: bool | None = None

    def _cells(self, line: str) -> list[str]:
        # R escapes a quote within quotes by a backslash.
        line = line.replace('\\"', '""') if line.startswith('"') else line
        cells = split_cells(line, self._separator.strip(" ") or None)
        if self._has_row_names is None:
            # R gives them no cell in the header.
            self._has_row_names = len(cells) == self._width + 1 and (bool(cells[-1]) or cells[0].isdecimal())
        cells = cells[self._has_row_names :]
        return cells[:-1] if len(cells) == self._width + 1 and not cells[-1] and not self._has_row_names else cells

    def _respelt(self, line: str) -> str:
        cells = [cell.replace("\t", "%09") for cell in self._cells(line)]
        for place in self._numbers if len(cells) == self._width else ():
            cells[place] = cells[place].replace(",", ".")
        return "\t".join(cells)

    def plain(self, lines: list[str]) -> list[str]:
        """Return the lines as hbscore would have written them."""
        if self._separator == "\t" and not self._has_row_names and lines[0].count("\t") == self._width - 1:
            self._has_row_names, text = False, "".join(lines)
            if '"' not in text and not _DECIMAL_COMMA.search(text):
                return lines
        return list(map(self._respelt, lines))


class _Numbering(dict[str, int]):
    """It maps a name in a table to its profile's number, or to -1. With no known profiles, any name is taken in."""

    def __init__(self, known: KnownProfiles | None) -> None:
        self.known, self.names = known, list(known.names) if known else []
        self._by_name = {name: number for number, name in enumerate(self.names)}
        super().__init__((table_name(name), number) for number, name in enumerate(self.names))

    def __missing__(self, field: str) -> int:
        name = unquote(field.strip())
        if name and name not in self._by_name and not self.known:
            self._by_name[name] = len(self.names)
            self.names.append(name)
        self[field] = self._by_name.get(name, self._by_name.get(without_invisible(name).strip(), -1))
        return self[field]


class _Reader:
    """It parses the lines of one table into rows, and names the line and the cause of any fault."""

    def __init__(self, path: PathLike, header: list[str], sides: Sequence[_Numbering]) -> None:
        self._path, self._header, self._sides = path, header, sides
        # A length that was dropped is in the library.
        has_lengths = all(side.known and side.known.lengths is not None for side in sides)
        self._has_places = {*PLACES} - {*header} <= ({"qlen", "tlen"} if has_lengths else set())
        self._numbers = [name for name in _NUMBERS if name in header and (name not in PLACES or self._has_places)]
        self._columns = [header.index(name) for name in ("query", "target", *self._numbers)]

    def _field(self, line: str, name: str) -> str:
        return line.split("\t")[self._header.index(name)]

    def _load(self, lines: list[str]) -> np.ndarray:
        """Parse the columns that are needed into a structured array."""

        def load(whole_numbers: str, converters: Any) -> np.ndarray:
            numbers = [(name, whole_numbers if name in (*PLACES, "alignment") else "f8") for name in self._numbers]
            kinds = np.dtype([("query", "O"), ("target", "O"), *numbers])
            return np.loadtxt(lines, kinds, None, "\t", converters, usecols=self._columns, ndmin=1, encoding=None)

        # The first way is much faster, and the second takes NA and the like.
        try:
            return load("i4", None)
        except ValueError:
            return load("f8", {place: _optional for place in self._columns if self._header[place] in _OPTIONAL})

    def _fault(self, line: str) -> str | None:
        """Return the reason that a line cannot be parsed, or None."""
        if (count := line.count("\t") + 1) != len(self._header):
            return f"this row has {count} fields, and the header {len(self._header)}: the table is cut short or damaged"
        try:
            self._load([line])
        except ValueError as error:
            found = re.search(r"column (\d+)", str(error))
            name = self._header[int(found[1]) - 1] if found else self._numbers[0]
            return f"{name} must be a number, not {self._field(line, name)!r}"
        return None

    def _values(self, lines: list[str], numbers: Sequence[int]) -> np.ndarray:
        """Parse all the lines at once. Only if that fails are they tried one by one, to find the bad one."""
        try:
            if {line.count("\t") for line in lines} == {len(self._header) - 1}:
                return self._load(lines)
        except ValueError:
            pass
        cause, number = next((cause, n) for line, n in zip(lines, numbers, strict=True) if (cause := self._fault(line)))
        raise InputError(cause, self._path, number)

    def _faults(self, values: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
        """Yield a mask of the rows that fail each check, and its message, in which {field} is a row's own text."""
        yield ~(values["evalue"] >= 0), "{evalue!r} is not an E-value"
        if "probability" in self._numbers:
            yield (values["probability"] < 0) | (values["probability"] > 1), "{probability!r} is not a probability"
        for side, numbering in zip(("query", "target"), self._sides, strict=True):
            known = numbering.known
            source = known.source.replace("{", "{{").replace("}", "}}") if known else ""
            foreign = f"; the table does not belong to {source}" * bool(known)
            yield rows[side] < 0, f"no profile is named {{{side}!r}}{foreign}"
            if self._has_places:
                names = [side[0] + end for end in ("start", "end", "len")]
                if names[2] not in self._numbers and known and known.lengths is not None:
                    rows[names[2]] = known.lengths[rows[side]]
                start, end, length = (values[name] if name in self._numbers else rows[name] for name in names)
                inside = (start >= 1) & (start <= end) & (end <= length) & (length < 2**31)
                is_whole = (start % 1 == 0) & (end % 1 == 0) & (length % 1 == 0)
                cause = "the columns {{{}}} to {{{}}} do not lie in a profile of {{{}}}".format(*names)
                yield ~(inside & is_whole), cause
                if known and known.lengths is not None:
                    cause = f"{{{side}!r}} has {{{names[2]}}} columns here, but not in the library{foreign}"
                    yield length != known.lengths[rows[side]], cause

    def rows(self, lines: list[str], numbers: Sequence[int]) -> np.ndarray:
        """Return these lines as an array of `ROW`. `numbers` are their line numbers, for messages."""
        values, rows = self._values(lines, numbers), np.zeros(len(lines), ROW)
        for side, numbering in zip(("query", "target"), self._sides, strict=True):
            rows[side] = np.fromiter(map(numbering.__getitem__, values[side].tolist()), np.int32, len(lines))
        for faulty, cause in self._faults(values, rows):
            if faulty.any():
                place = int(faulty.argmax())
                fields = dict(zip(self._header, lines[place].split("\t"), strict=True))
                raise InputError(
                    cause.format_map(dict.fromkeys(PLACES, "that length") | fields), self._path, numbers[place]
                )
        rows["score"] = rows["identity"] = rows["probability"] = np.nan
        rows["alignment"] = 1
        for name in self._numbers[1:]:
            rows[name] = values[name]
        rows["log10_evalue"] = np.log10(values["evalue"].clip(_SMALLEST))
        for place in np.flatnonzero(values["evalue"] < _SMALLEST).tolist():
            rows["log10_evalue"][place] = parse_evalue(self._field(lines[place], "evalue"))
        return rows


def _optional(field: str) -> float:
    """Parse a number that may be missing. pandas writes NA back as an empty field."""
    return np.nan if field.strip() in ("NA", "", "#N/A", "<NA>") else float(field)


def _check_count(path: PathLike, count: int, written: int) -> None:
    if count != written:
        cause = "is cut short" if count < written else "is not the one that was written"
        advice = "copy it again, or if you changed it on purpose, remove the .json file beside it"
        raise InputError(f"the table {cause}: it has {count:,} hits, and the search gave {written:,}; {advice}", path)


def _with_last_line(pieces: Iterator[str]) -> Iterator[str]:
    """Join a last line that has no end to the piece before it, which shows how whole rows look."""
    held = next(pieces, "")
    for piece in pieces:
        if piece.endswith("\n"):
            yield held
            held = ""
        held += piece
    yield held


def _check_end(path: PathLike, header: list[str], text: str) -> None:
    """Refuse or warn of a last line that has no end, unless it has all the decimals that hbscore writes."""
    if not (last := text.rpartition("\n")[2]).strip():
        return
    if header[-1] == "probability" and re.search(r"\t(\d\.\d{4}|NA)$", last):
        return
    if header[-1] == "probability" and "\t" in last and _AS_WRITTEN.search(text):
        raise InputError("the table is cut short, within its last line; copy it again", path)
    message = f"{os.fspath(path)}: the last line has no end, and was taken for whole; if it was cut, copy it again"
    warnings.warn(message, HbscoreWarning, stacklevel=2)


def _no_header(path: PathLike, text: str) -> InputError:
    cause = "expected the table of `hbscore compare --format tsv`, whose header has query, target and evalue"
    if header := hit_header(text, HIT_FIELDS[:2]):
        return InputError(f"{cause}; this one lacks evalue", path, header.place + 1)
    return InputError(cause if text.strip() else f"{cause}; the file is empty", path, 1)


class _Lines(NamedTuple):
    """Some rows as hbscore writes them, and the number of the line that each was on."""

    texts: list[str]
    numbers: list[int]


def _opened(path: PathLike) -> tuple[list[str], Iterator[_Lines]]:
    """Return the fields of a table's header, and its rows a piece at a time."""
    pieces = _with_last_line(read_chunks(path, has_names=True))
    with expecting(path, "a table of hits", Kind.HITS):
        if not (header := hit_header(text := next(pieces, ""))):
            raise _no_header(path, text)
    if len(parts := text.split("\n", header.place + 1)) <= header.place + 1:
        raise InputError("the table is cut short, within its header; copy it again", path)

    def rows(fields: list[str], dialect: _Dialect, number: int) -> Iterator[_Lines]:
        for piece in filter(None, chain([parts[-1]], pieces)):
            _check_end(path, fields, piece)
            lines = piece.removesuffix("\n").split("\n")
            if filled := [place for place, line in enumerate(lines, number + 1) if line.strip(_BLANK)]:
                kept = lines if len(filled) == len(lines) else [line for line in lines if line.strip(_BLANK)]
                yield _Lines(dialect.plain(kept), filled)
            number += len(lines)

    return header.fields, rows(header.fields, _Dialect(header.fields, header.separator), header.place + 1)


def read_table(path: PathLike, queries: KnownProfiles | None = None, targets: KnownProfiles | None = None) -> HitTable:
    """Read a table of hits, and check that it names only these profiles.

    With no `targets`, both sides name the `queries`. With neither, the profiles are those that the table names.
    """
    fields, pieces = _opened(path)
    settings = search_settings(path)
    query_side = _Numbering(queries)
    sides = query_side, _Numbering(targets) if targets else query_side
    reader, data = _Reader(path, fields, sides), bytearray()
    for lines in pieces:
        # A bytearray grows in place, where joining arrays would need the memory twice.
        data += reader.rows(*lines).tobytes()
    rows = np.frombuffer(data, ROW)
    _check_count(path, len(rows), settings.get("hits", len(rows)))
    return HitTable(rows, sides[0].names, sides[1].names, settings)


def cells_of(path: PathLike, columns: Sequence[str]) -> Iterator[list[str]]:
    """Yield the text of some columns, row by row, of a table that `read_table` has accepted."""
    fields, pieces = _opened(path)
    if missing := [name for name in columns if name not in fields]:
        raise InputError(f"the table lacks the column {missing[0]}", path)
    places = [fields.index(name) for name in columns]
    rows = (line.split("\t") for lines in pieces for line in lines.texts)
    return ([cells[place].strip() for place in places] for cells in rows)
