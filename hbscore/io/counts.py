"""This module reads count tables, as Easel, pandas, R and spreadsheets write them.

Each line holds the 20 amino acid counts of one alignment column.
"""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.io.log import ReadLog
from hbscore.io.tables import split_cells
from hbscore.io.text import numbered_lines

MAX_COUNT = 1e9
_THREE_LETTERS = "ALA CYS ASP GLU PHE GLY HIS ILE LYS LEU MET ASN PRO GLN ARG SER THR VAL TRP TYR"
_RESIDUES = dict(zip([*AMINO_ACIDS, *_THREE_LETTERS.split()], AMINO_ACIDS * 2, strict=True))
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
# A # after a number begins a remark, unless it begins a spreadsheet's error.
_REMARK = re.compile(r"(?<=\d)\s*#(?![^\sa-z]+[!?]|N/?[ADV]\b|##+(\s|$)).*")
_MOST_TITLE_LINES = 20
_BATCH = 2**14

Numbered = tuple[int, str]


class _TableShape(NamedTuple):
    """The layout of a table's rows: how their cells are separated, how many there are, and which hold counts."""

    separator: str | None
    width: int
    chosen: list[int]
    """The position of each amino acid's cell, in alphabet order."""


def _cells(line: str, separator: str | None) -> list[str]:
    """Split a line into cells, without a trailing remark or trailing empty cells."""
    cells = split_cells(_REMARK.sub("", line) if "#" in line else line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _words(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line)


def _separator(line: str) -> str | None:
    """Guess a line's separator, with None for white space. Commas are tried last, because they may be decimal marks."""
    if found := next((separator for separator in "\t;|" if line.count(separator) >= 19), None):
        return found
    is_csv = line.count(",") >= 19 and (len(line.split()) < 20 or ", " in line)
    return "," if is_csv else None


def _residue_cells(cells: list[str]) -> list[int] | None:
    """Return the position of each amino acid in a header, or None unless it names all 20."""
    named = [_RESIDUES.get(cell.upper()) for cell in cells]
    return [named.index(residue) for residue in AMINO_ACIDS] if set(named) >= set(AMINO_ACIDS) else None


def _names_most_residues(cells: list[str]) -> bool:
    return len({_RESIDUES[cell.upper()] for cell in cells if cell.upper() in _RESIDUES}) >= 15


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_comment(line: str) -> bool:
    """Tell a comment from a row of counts that begins with a spreadsheet's error, such as #DIV/0! or #N/A."""
    if not (line := line.lstrip(' \t"')).startswith("#"):
        return False
    cells = _cells(line, _separator(line))
    is_commented_row = re.match(r"#+\s*[-+.\d]", line) and _numbers_in(_cells(line.lstrip("#"), _separator(line))) >= 20
    errors = sum(cell.startswith("#") for cell in cells)
    return bool(is_commented_row) or cells[0] == "#" or len(cells) < 20 or _numbers_in(cells) + errors < 19


def _lines(text: str, first: int) -> Iterator[Numbered]:
    return ((number, line) for number, line in numbered_lines(text, first) if line.strip(' \t,;|"'))


def is_count_table(head: str) -> bool:
    """Tell whether a text begins like a count table.

    It does if an early line names the residues or holds about 20 numbers, or if the first begins with four numbers.
    """
    rows = [_words(line) for _, line in islice(_lines(head, 1), _MOST_TITLE_LINES)]
    begins_with_numbers = rows and _numbers_in(rows[0][:4]) == 4
    return bool(begins_with_numbers) or any(_names_most_residues(row) or _numbers_in(row) >= 18 for row in rows)


def _is_numbering(cells: list[str], separator: str | None) -> bool:
    """Tell whether this is the header of numbers that R or pandas gives to unnamed columns.

    The numbers 0 to 19 with only spaces between them are a row of counts in Easel's format, and no header.
    """
    prefix = cells[-1].rstrip("0123456789")
    firsts = (0, 1) if prefix or not cells[0] else (0,)
    numberings = [[f"{prefix}{first + k}" for k in range(20)] for first in firsts]
    return cells[-20:] in numberings and bool(prefix or separator)


def _header_and_body(lines: Iterator[Numbered], source: str, log: ReadLog) -> tuple[list[str], Iterator[Numbered]]:
    """Skip titles and comments, and return the header's cells, if there is a header, and the lines of counts."""
    header: list[str] = []
    number = titles = 0
    for number, line in lines:
        is_comment = _is_comment(line)
        separator = _separator(line)
        cells = _cells(line.lstrip(" #") if is_comment else line, separator)
        if _residue_cells(cells):
            header = cells
        elif is_comment:
            continue
        elif not header and cells and _is_numbering(cells, separator):
            header = [*cells[:-20], *AMINO_ACIDS]
            topic = "a line that numbers the columns was taken for a header, and the order for ACDEFGHIKLMNPQRSTVWY"
            log.warn(topic, source, f"line {number}")
        elif 2 * _numbers_in(cells) > max(len(cells), 2) or _numbers_in(_words(line)) > 9:
            return header, chain([(number, line)], lines)
        elif _names_most_residues(_words(line)) or (separator and len(list(filter(None, cells))) >= 20):
            raise InputError("a header must name each of the 20 amino acids, by one letter or three", source, number)
        elif (titles := titles + 1) > _MOST_TITLE_LINES:
            break
        elif not line.lower().startswith("sep="):
            log.warn("a line above the counts was taken for a title", source, f"line {number}")
    raise InputError("no row of counts follows", source, number)


def _is_index(cells: list[str]) -> bool:
    """Tell whether an unnamed column is a row index: it holds labels, or whole numbers that rise."""
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return not _numbers_in(cells)
    numbers = list(map(int, cells))
    return numbers == sorted(set(numbers)) and (len(numbers) > 4 or numbers[-1] - len(numbers) in (-1, 0))


def _shape(header: list[str], sample: list[Numbered], source: str, log: ReadLog) -> _TableShape:
    """Work out the table's layout from its header and its first rows."""
    separator = _separator(sample[0][1])
    rows = [_cells(line, separator) for _, line in sample]
    first_cells = [row[0] for row in rows if row]
    if not header and _residue_cells(first_cells):
        cause = "the residues are in rows; transpose the table, so that each is a column"
        raise InputError(cause, source, sample[0][0])
    if not header:
        index = int(len(rows[0]) == 21 and _is_index(first_cells))
        if index:
            log.warn("the first of 21 cells was taken for an index", source)
        return _TableShape(separator, 20 + index, list(range(index, 20 + index)))
    named = _residue_cells(header) or []
    if len(named) < sum(cell.upper() in _RESIDUES for cell in header):
        raise InputError("the header above names a residue twice; keep one column of each", source, sample[0][0])
    # R, and pandas with spaces, give the index no cell in the header.
    index = int(len(rows[0]) == len(header) + 1 and _is_index(first_cells))
    return _TableShape(separator, len(header) + index, [cell + index for cell in named])


class _CountParser:
    """A parser of one table's rows, which learns from the cells whether a comma is the decimal mark."""

    def __init__(self, shape: _TableShape, source: str, log: ReadLog) -> None:
        self._shape, self._source, self._log = shape, source, log
        self._certain_marks: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def _count(self, cell: str, residue: str, number: int) -> float:
        """Parse one cell, and note which decimal marks it shows or leaves in doubt."""
        if not cell.isdecimal():
            if found := _THOUSANDS.fullmatch(cell):
                self._doubtful.setdefault(found[1], (number, cell))
            else:
                self._certain_marks.update(mark for mark in ".," if mark in cell)
        try:
            count = float(cell.replace(",", ".").encode("ascii").replace(b"_", b"?"))
        except ValueError:
            cause = f"the count of {residue} is {cell[:30]!r}, which is not a plain number"
            raise InputError(cause, self._source, number) from None
        if not math.isfinite(count) or not 0 <= count <= MAX_COUNT:
            cause = f"the count of {residue} is {cell}; counts must be finite, not negative and at most {MAX_COUNT:g}"
            raise InputError(cause, self._source, number)
        return count

    def _rows(self, lines: list[Numbered]) -> Iterator[list[float]]:
        """Yield the counts of each line, skipping comments and a row of totals."""
        separator, width, chosen = self._shape
        for number, line in lines:
            if "#" in line and _is_comment(line):
                continue
            cells = _cells(line, separator) or [""]
            if len(cells) == width and min(chosen) and cells[0].lower() in ("total", "totals", "sum", "all"):
                self._log.warn("a row of totals was left out", self._source, f"line {number}")
            elif not max(chosen) < len(cells) <= width:
                advice = "; a header that names the residues lets other columns stand" * (len(cells) > width == 20)
                raise InputError(f"expected {width} cells, found {len(cells)}{advice}", self._source, number)
            else:
                named = zip(chosen, AMINO_ACIDS, strict=True)
                yield [self._count(cells[cell], residue, number) for cell, residue in named]

    def batch(self, lines: list[Numbered]) -> np.ndarray:
        """Parse lines into counts: with NumPy if they are plain numbers, and otherwise cell by cell."""
        separator, width, chosen = self._shape
        if separator != ";" and not self._doubtful:
            try:
                values = np.loadtxt([line for _, line in lines], delimiter=separator, comments=None, ndmin=2)
                if values.shape[1] == width and ((values >= 0) & (values <= MAX_COUNT)).all():
                    return values[:, chosen].astype(np.float32)
            except ValueError:
                pass
        return np.array(list(self._rows(lines)), np.float32).reshape(-1, 20)

    def check_marks(self) -> None:
        """Refuse a number such as 1,234 unless the rest of the table shows that its mark is a decimal one.

        Failing other evidence, the decimal mark is a comma if semicolons separate the cells, and otherwise a point.
        """
        marks = self._certain_marks or {"," if self._shape.separator == ";" else "."}
        for mark, (number, cell) in self._doubtful.items():
            if marks != {mark}:
                cause = f"{cell} may be a decimal or in thousands; save the table with decimal points and no separators"
                raise InputError(cause, self._source, number)


def parse_counts(text: str, source: str, log: ReadLog, first_line: int = 1) -> np.ndarray:
    """Parse a count table into a float32 array of shape (columns, 20).

    If no header names the residues, their order is taken to be ACDEFGHIKLMNPQRSTVWY.
    """
    header, body = _header_and_body(_lines(text, first_line), source, log)
    batch = list(islice(body, _BATCH))
    shape = _shape(header, [each for each in batch[:100] if not _is_comment(each[1])], source, log)
    # The first cell may be the name of an index.
    if others := [cell for cell in header[1:] if cell and cell.upper() not in _RESIDUES]:
        log.warn("columns that name no amino acid were left out", source, ", ".join(map(repr, others[:8])))
    parser = _CountParser(shape, source, log)
    # A row takes at least 39 characters: 20 digits and their separators.
    most_rows = min(text.count("\n"), len(text) // 39) + 1
    counts, filled = np.empty((most_rows, 20), np.float32), 0
    while batch:
        values = parser.batch(batch)
        counts[filled : filled + len(values)] = values
        filled += len(values)
        batch = list(islice(body, _BATCH))
    parser.check_marks()
    return counts[:filled]
