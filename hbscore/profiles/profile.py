"""`Profile` summarises a protein family column by column."""

import html
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hbscore.alphabet import AMINO_ACIDS

CountKind = Literal["effective", "raw"]
GAP_FIELDS = ("deleted", "deletion_opens", "deletion_closes", "inserted")


def consensus_of(counts: np.ndarray) -> str:
    """Return each column's commonest residue: in upper case where it is the majority, and x in an empty column."""
    totals = counts.sum(1)
    letters = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)[counts.argmax(1)]
    cased = np.where(2 * counts.max(1) > totals, letters, letters + (ord("a") - ord("A")))
    return np.where(totals > 0, cased, ord("x")).astype(np.uint8).tobytes().decode()


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """The residue counts and gap frequencies of each match column of a protein family.

    Counts are float32 arrays of shape (columns, 20), in the order ACDEFGHIKLMNPQRSTVWY. `len` gives the columns.

    Attributes:
        name: The family's name.
        rows: The number of sequences in the alignment.
        effective: The weighted counts, scaled to the number of independent observations that they are worth.
        raw: The unweighted counts. They are zero in a profile that was imported from an HMM.
        thinned: The unweighted counts of the rows left at 62% identity, for fitting. They too are zero for an HMM.
        gaps: An array of shape (columns, 4). It holds the weighted share of rows that lack the column between two
            residues, that open such a deletion just after it, that close one just before it, and that have an
            insertion after it.
        count_kind: The counts that are scored, "effective" or "raw".
        description: The family's description, if its input gave one.
        accession: The family's accession, if its input gave one.
        sequence: The first row's residue in each match column, with - for a gap. It is empty if that row is unknown.

    Example:
        >>> import hbscore, pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp()) / "tiny.a3m"
        >>> _ = path.write_text(">a\\nWCD\\n>b\\nWCE\\n")
        >>> profile = hbscore.build(path)["tiny"]
        >>> profile.rows, profile.counts.shape, profile.sequence
        (2, (3, 20), 'WCD')
    """

    name: str
    rows: int
    effective: np.ndarray
    raw: np.ndarray
    thinned: np.ndarray
    gaps: np.ndarray
    count_kind: CountKind = "effective"
    description: str = ""
    accession: str = ""
    sequence: str = ""

    def __post_init__(self) -> None:
        # A profile that is cut or extended with `dataclasses.replace` no longer has the sequence of the original.
        if len(self.sequence) != len(self):
            object.__setattr__(self, "sequence", "")

    @property
    def counts(self) -> np.ndarray:
        """The counts that are scored: `raw` or `effective`, as `count_kind` says."""
        return self.raw if self.count_kind == "raw" else self.effective

    @property
    def consensus(self) -> str:
        """The commonest residue of each column: in upper case where it is the majority, and x in an empty column."""
        return consensus_of(self.counts)

    def __len__(self) -> int:
        return len(self.raw)

    def __repr__(self) -> str:
        depth = f"{self.counts.sum(1).mean():.1f} {self.count_kind} counts a column"
        return f"<Profile {self.name}: {len(self):,} columns, {self.rows:,} rows, {depth}>"

    def _repr_html_(self) -> str:
        wrapped = "white-space:pre-wrap;word-break:break-all"
        return f'{html.escape(repr(self)[1:-1])}<pre style="{wrapped}">{self.consensus}</pre>'
