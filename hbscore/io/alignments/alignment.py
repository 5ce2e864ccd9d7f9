"""A multiple alignment, as every reader returns it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
# The part of a database's header that MMseqs2's tables use too, or else an NCBI accession.
_ACCESSION = re.compile(
    r"(?:(?:sp|tr|cl|gb|ref|pdb|bbs|lcl)\||(?:pir|prf)\|\||(?:gnl|pat)\|[^|]*\||gi\|[^|]*\|[^|]*\|)([^|]+).*"
    r"|([A-Z]{2}_\d{6,}(?:\.\d+)?|[A-Z]{3}\d{5,7}\.\d+)"
)


class NoProteinError(InputError):
    """A sound record that holds no protein, so that among proteins it can be passed over."""


class Choices(NamedTuple):
    """The user's settings of the same names."""

    match_columns: str = "auto"
    sequences: bool = False
    lower_case: str = "auto"
    annotation_rows: str = "auto"
    stacked: str = "auto"
    protein: bool = False


@dataclass(frozen=True, eq=False)
class Alignment:
    """The match columns of a multiple alignment."""

    name: str
    row_names: list[str]
    residues: np.ndarray
    """uint8 (rows, columns): indices into `alphabet.SYMBOLS`."""
    inserted: np.ndarray
    """bool (rows, columns): the row has residues between this match column and the next; False in the last."""
    description: str = ""
    accession: str = ""
    format: str = ""


def accession_in(name: str) -> str:
    return (found[1] or found[2]) if (found := _ACCESSION.fullmatch(name)) else ""


def check_rows(count: int, source: str, line: int | None = None) -> None:
    if count > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows; filter the alignment", source, line)


@dataclass
class Rows:
    """An alignment as its file spells it, before match columns are chosen."""

    name: str
    source: str
    format: str
    names: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """Where each row starts in the source."""
    titles: list[str] = field(default_factory=list)
    """What follows each row's name."""
    reference: str = ""
    """Stockholm's RF line."""
    description: str = ""
    accession: str = ""
    is_a3m: bool | None = None
    """What its header or its file's name says, if either does."""
    is_protein: bool | None = None
    """Likewise."""

    def add(self, name: str, text: str, line: int, title: str = "") -> None:
        check_rows(len(self.names) + 1, self.source, line)
        self.names.append(name)
        self.texts.append(text)
        self.lines.append(line)
        self.titles.append(title)

    def only(self, chosen: Sequence[int]) -> "Rows":
        lists = {key: getattr(self, key) for key in ("names", "texts", "lines", "titles")}
        return replace(self, **{key: [values[row] for row in chosen] for key, values in lists.items()})  # type: ignore[arg-type]

    def error(self, row: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"row {self.names[row][:60]!r} {cause}", self.source, self.lines[row])

    def place(self, row: int) -> str:
        return f"{self.names[row][:60]!r}, line {self.lines[row]}"
