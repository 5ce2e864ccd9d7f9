"""Read a finished table of hits, a piece at a time, and refuse one that is cut short or foreign."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from hbscore.errors import InputError
from hbscore.files.tables import table_name
from hbscore.files.text import PathLike, read_chunks, read_text
from hbscore.results.hit import parse_evalue
from hbscore.results.table import PLACES, ROW, HitTable

_NEEDED = ("query", "target", "evalue")
_NUMBERS = ("evalue", *PLACES, "score", "identity", "probability", "alignment")
_SMALLEST = 1e-300


class Profiles(NamedTuple):
    """Those that one side of a table may name."""

    names: list[str]
    lengths: np.ndarray | None
    source: str


def search_settings(path: PathLike) -> dict[str, Any]:
    """What `compare` wrote beside the table, if it is still there."""
    for beside in (f"{os.fspath(path)}.json", re.sub(r"\.(gz|bz2|xz)$", "", os.fspath(path)) + ".json"):
        if os.path.isfile(beside):
            try:
                settings = json.loads(read_text(beside))
            except json.JSONDecodeError as error:
                raise InputError(f"the table's settings are damaged ({error}); copy it again", beside) from None
            return settings if isinstance(settings, dict) and {"inputs", "counts"} <= settings.keys() else {}
    return {}


def is_table(source: object) -> bool:
    """As opposed to profiles. Standard input is taken for a table."""
    if not isinstance(source, str | os.PathLike):
        return False
    if os.fspath(source) == "-" or {".tsv", ".m8"} & set(Path(source).suffixes) or search_settings(source):
        return True
    if not os.path.isfile(source):
        return os.path.exists(source) and not os.path.isdir(source)
    try:
        with closing(read_chunks(source)) as pieces:  # type: ignore[type-var]
            return set(_NEEDED) <= set(_fields(next(pieces, "").lstrip().partition("\n")[0]))
    except InputError:
        return False


def _fields(header: str) -> list[str]:
    return [field.strip(' "').lower() for field in header.split("\t")]


class _Numbering(dict[str, int]):
    """From a table's field to its profile. With no profiles to go by, each new name is taken in."""

    def __init__(self, known: Profiles | None) -> None:
        self.known, self.names = known, list(known.names) if known else []
        self._by_name = {name: number for number, name in enumerate(self.names)}
        super().__init__((table_name(name), number) for number, name in enumerate(self.names))

    def __missing__(self, field: str) -> int:
        text = field.strip()
        name = unquote(text[1:-1].replace('""', '"') if re.fullmatch('".*"', text) else text)
        if name and name not in self._by_name and not self.known:
            self._by_name[name] = len(self.names)
            self.names.append(name)
        self[field] = self._by_name.get(name, -1)
        return self[field]


class _Reader:
    def __init__(self, path: PathLike, header: list[str], sides: Sequence[_Numbering]) -> None:
        self._path, self._header, self._sides = path, header, sides
        self._numbers = [name for name in _NUMBERS if name in header and (name not in PLACES or {*PLACES} <= {*header})]
        self._columns = [header.index(name) for name in ("query", "target", *self._numbers)]

    def _field(self, line: str, name: str) -> str:
        return line.split("\t")[self._header.index(name)]

    def _load(self, lines: list[str]) -> np.ndarray:
        def load(whole_numbers: str, converters: Any) -> np.ndarray:
            numbers = [(name, whole_numbers if name in (*PLACES, "alignment") else "f8") for name in self._numbers]
            kinds = np.dtype([("query", "O"), ("target", "O"), *numbers])
            return np.loadtxt(lines, kinds, None, "\t", converters, usecols=self._columns, ndmin=1, encoding=None)

        # The first way is much faster, and the second takes NA and the like.
        try:
            return load("i4", None)
        except ValueError:
            return load("f8", {place: _probability for place in self._columns if self._header[place] == "probability"})

    def _fault(self, line: str) -> str | None:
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
        try:
            if {line.count("\t") for line in lines} == {len(self._header) - 1}:
                return self._load(lines)
        except ValueError:
            pass
        cause, number = next((cause, n) for line, n in zip(lines, numbers, strict=True) if (cause := self._fault(line)))
        raise InputError(cause, self._path, number)

    def _faults(self, values: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
        """Rows at fault, and the cause, in which {field} stands for a row's own text."""
        yield ~(values["evalue"] >= 0), "{evalue!r} is not an E-value"
        if "probability" in self._numbers:
            yield (values["probability"] < 0) | (values["probability"] > 1), "{probability!r} is not a probability"
        for side, numbering in zip(("query", "target"), self._sides, strict=True):
            known = numbering.known
            source = known.source.replace("{", "{{").replace("}", "}}") if known else ""
            foreign = f"; the table does not belong to {source}" * bool(known)
            yield rows[side] < 0, f"no profile is named {{{side}!r}}{foreign}"
            if "qlen" in self._numbers:
                names = [side[0] + end for end in ("start", "end", "len")]
                start, end, length = (values[name] for name in names)
                inside = (start >= 1) & (start <= end) & (end <= length) & (length < 2**31)
                yield ~inside, "the columns {{{}}} to {{{}}} do not lie in a profile of {{{}}}".format(*names)
                if known and known.lengths is not None:
                    cause = f"{{{side}!r}} has {{{names[2]}}} columns here, but not in the library{foreign}"
                    yield length != known.lengths[rows[side]], cause

    def rows(self, lines: list[str], numbers: Sequence[int]) -> np.ndarray:
        values, rows = self._values(lines, numbers), np.zeros(len(lines), ROW)
        for side, numbering in zip(("query", "target"), self._sides, strict=True):
            rows[side] = np.fromiter(map(numbering.__getitem__, values[side].tolist()), np.int32, len(lines))
        for faulty, cause in self._faults(values, rows):
            if faulty.any():
                place = int(faulty.argmax())
                fields = dict(zip(self._header, lines[place].split("\t"), strict=True))
                raise InputError(cause.format_map(fields), self._path, numbers[place])
        rows["score"], rows["identity"], rows["probability"], rows["alignment"] = np.nan, np.nan, np.nan, 1
        for name in self._numbers[1:]:
            rows[name] = values[name]
        rows["log10_evalue"] = np.log10(values["evalue"].clip(_SMALLEST))
        for place in np.flatnonzero(values["evalue"] < _SMALLEST).tolist():
            rows["log10_evalue"][place] = parse_evalue(self._field(lines[place], "evalue"))
        return rows


def _probability(field: str) -> float:
    """pandas writes NA back as an empty field."""
    return np.nan if field in ("NA", "") else float(field)


def _check_count(path: PathLike, count: int, written: int) -> None:
    if count != written:
        cause = "is cut short" if count < written else "is not the one that was written"
        advice = "copy it again, or if you changed it on purpose, remove the .json file beside it"
        raise InputError(f"the table {cause}: it has {count:,} hits, and the search gave {written:,}; {advice}", path)


def _check_end(path: PathLike, text: str) -> None:
    if text.rpartition("\n")[2].strip():
        raise InputError("the table is cut short: its last line has no end; copy it again, or end the line", path)


def read_table(path: PathLike, queries: Profiles | None = None, targets: Profiles | None = None) -> HitTable:
    """With no `targets`, both sides name the same profiles; with no `queries` either, those that the table names."""
    settings, pieces = search_settings(path), read_chunks(path)
    text = next(pieces, "")
    first, _, rest = text.lstrip().partition("\n")
    header, number = _fields(first), text.count("\n", 0, len(text) - len(text.lstrip())) + 1
    if not set(_NEEDED) <= set(header):
        cause = "expected the table of `hbscore compare --format tsv`, whose header has query, target and evalue"
        raise InputError(cause + (", separated by tabs" if text.strip() else "; the file is empty"), path, number)
    _check_end(path, text)
    query_side = _Numbering(queries)
    sides = query_side, _Numbering(targets) if targets else query_side
    reader, data = _Reader(path, header, sides), bytearray()
    for piece in filter(None, chain([rest], pieces)):
        _check_end(path, piece)
        lines = piece.removesuffix("\n").split("\n")
        if filled := [place for place, line in enumerate(lines, number + 1) if line.strip()]:
            kept = lines if len(filled) == len(lines) else [line for line in lines if line.strip()]
            # A bytearray grows in place, where joining arrays would need the room twice.
            data += reader.rows(kept, filled).tobytes()
        number += len(lines)
    rows = np.frombuffer(data, ROW)
    _check_count(path, len(rows), settings.get("hits", len(rows)))
    return HitTable(rows, sides[0].names, sides[1].names, settings)
