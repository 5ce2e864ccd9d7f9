"""These are the records that the readers of alignments share, and the limits on an alignment's size."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
# This matches the accession in a header such as sp|P12345|NAME, as MMseqs2 extracts it, or a bare NCBI accession.
_ACCESSION = re.compile(
    r"(?:(?:sp|tr|cl|gb|ref|pdb|bbs|lcl)\||(?:pir|prf)\|\||(?:gnl|pat)\|[^|]*\||gi\|[^|]*\|[^|]*\|)([^|]+).*"
    r"|([A-Z]{2}_\d{6,}(?:\.\d+)?|[A-Z]{3}\d{5,7}\.\d+)"
)


class NoProteinError(InputError):
    """A record is well formed but holds no protein. Among proteins, such a record can be passed over."""


class Choices(NamedTuple):
    """The settings that decide how alignments are read. `ProfileSettings` describes each under the same name."""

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
    """The indices into `alphabet.SYMBOLS`, as uint8 of shape (rows, columns)."""
    inserted: np.ndarray
    """Whether each row has residues between each match column and the next. The last column is all False."""
    description: str = ""
    accession: str = ""
    format: str = ""


def accession_in(name: str) -> str:
    """Return the accession in a sequence's name, or an empty string."""
    return (found[1] or found[2]) if (found := _ACCESSION.fullmatch(name)) else ""


def check_rows(count: int, source: str, line: int | None = None) -> None:
    if count > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows; filter the alignment", source, line)


@dataclass
class Rows:
    """The rows of an alignment as its file gives them, before match columns are chosen."""

    name: str
    source: str
    format: str
    names: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """The line at which each row starts in the source."""
    titles: list[str] = field(default_factory=list)
    """The text that follows each row's name."""
    reference: str = ""
    """Stockholm's RF line."""
    description: str = ""
    accession: str = ""
    is_a3m: bool | None = None
    """Whether the header or the file's name says that this is a3m, or None if neither says."""
    is_protein: bool | None = None
    """Whether the file declares its rows to be protein, or None if it does not say."""

    def add(self, name: str, text: str, line: int, title: str = "") -> None:
        check_rows(len(self.names) + 1, self.source, line)
        self.names.append(name)
        self.texts.append(text)
        self.lines.append(line)
        self.titles.append(title)

    def only(self, chosen: Sequence[int]) -> "Rows":
        """Return a copy that has only the rows at these positions."""
        lists = {key: getattr(self, key) for key in ("names", "texts", "lines", "titles")}
        return replace(self, **{key: [values[row] for row in chosen] for key, values in lists.items()})  # type: ignore[arg-type]

    def without(self, dropped: Sequence[int]) -> "Rows":
        return self.only(sorted(set(range(len(self.names))) - set(dropped)))

    def error(self, row: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"row {self.names[row][:60]!r} {cause}", self.source, self.lines[row])

    def place(self, row: int) -> str:
        """Return a row's name and line, for a message."""
        return f"{self.names[row][:60]!r}, line {self.lines[row]}"
