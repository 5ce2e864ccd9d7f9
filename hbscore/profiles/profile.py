"""A family, summarised column by column."""

import html
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hbscore.alphabet import AMINO_ACIDS

CountKind = Literal["effective", "raw"]
GAP_FIELDS = ("deleted", "deletion_opens", "deletion_closes", "inserted")


def consensus_of(counts: np.ndarray) -> str:
    totals, letters = counts.sum(1), np.frombuffer(AMINO_ACIDS.encode(), np.uint8)[counts.argmax(1)]
    cased = np.where(2 * counts.max(1) > totals, letters, letters + (ord("a") - ord("A")))
    return np.where(totals > 0, cased, ord("x")).astype(np.uint8).tobytes().decode()


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Counts for each match column, as float32 (columns, 20) in the order ACDEFGHIKLMNPQRSTVWY."""

    name: str
    rows: int
    """Sequences in the alignment."""
    effective: np.ndarray
    """Weighted counts, scaled down to the number of independent observations that they are worth."""
    raw: np.ndarray
    """Plain counts."""
    thinned: np.ndarray
    """Plain counts of the rows left at 62% identity, for fitting. Zero where the source had no rows."""
    gaps: np.ndarray
    """(columns, 4): the weighted share of rows that lack the column between two residues, that open such a
    deletion just after it, that close one just before it, and that have an insertion after it."""
    count_kind: CountKind = "effective"
    description: str = ""
    accession: str = ""
    sequence: str = ""
    """The first row's residue in each match column, and - where it has none. Empty where that row is unknown."""

    def __post_init__(self) -> None:
        # A profile that is cut or extended with `dataclasses.replace` no longer has the sequence of the original.
        if len(self.sequence) != len(self):
            object.__setattr__(self, "sequence", "")

    @property
    def counts(self) -> np.ndarray:
        """The counts that are scored."""
        return self.raw if self.count_kind == "raw" else self.effective

    @property
    def consensus(self) -> str:
        """Each column's commonest residue: upper case where it is the majority, x in an empty column."""
        return consensus_of(self.counts)

    def __len__(self) -> int:
        return len(self.raw)

    def __repr__(self) -> str:
        depth = f"{self.counts.sum(1).mean():.1f} {self.count_kind} counts a column"
        return f"<Profile {self.name}: {len(self):,} columns, {self.rows:,} rows, {depth}>"

    def _repr_html_(self) -> str:
        wrapped = "white-space:pre-wrap;word-break:break-all"
        return f'{html.escape(repr(self)[1:-1])}<pre style="{wrapped}">{self.consensus}</pre>'
