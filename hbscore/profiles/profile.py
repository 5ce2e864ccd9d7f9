"""A family, summarised column by column."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hbscore.alphabet import AMINO_ACIDS

CountKind = Literal["effective", "raw"]
GAP_FIELDS = ("deleted", "deletion_opens", "deletion_closes", "inserted")


@dataclass(frozen=True, eq=False)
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

    @property
    def counts(self) -> np.ndarray:
        """The counts that are scored."""
        return self.raw if self.count_kind == "raw" else self.effective

    @property
    def consensus(self) -> str:
        """Each column's commonest residue: upper case where it is the majority, x in an empty column."""
        totals, top = self.counts.sum(1), self.counts.max(1)
        letters = np.where(totals > 0, np.array(list(AMINO_ACIDS))[self.counts.argmax(1)], "x")
        return "".join(np.where(2 * top > totals, letters, np.strings.lower(letters)))

    def __len__(self) -> int:
        return len(self.raw)
