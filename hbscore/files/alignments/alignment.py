"""A multiple alignment, as every reader returns it."""

from dataclasses import dataclass, field

import numpy as np

from hbscore.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000


@dataclass(frozen=True, eq=False)
class Alignment:
    """The match columns of a multiple alignment."""

    name: str
    row_names: list[str]
    residues: np.ndarray
    """uint8 (rows, columns): indices into `alphabet.SYMBOLS`."""
    inserted: np.ndarray
    """bool (rows, columns): the row has residues between this match column and the next; False in the last."""


@dataclass
class Rows:
    """An alignment as its file spells it, before match columns are chosen."""

    name: str
    source: str
    names: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """Where each row starts in the source."""
    reference: str = ""
    """Stockholm's RF line."""
    is_a3m: bool = False
    """A header says so, which settles that every upper-case column is a match column."""

    def add(self, name: str, text: str, line: int) -> None:
        if len(self.names) == MAX_ROWS:
            raise InputError(f"more than the limit of {MAX_ROWS:,} rows; filter the alignment", self.source, line)
        self.names.append(name)
        self.texts.append(text)
        self.lines.append(line)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"row {self.names[row][:60]!r} {cause}", self.source, self.lines[row])
