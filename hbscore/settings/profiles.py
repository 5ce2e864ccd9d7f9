"""The settings for reading inputs."""

from dataclasses import dataclass
from typing import Literal

from hbscore.io.text import check_encoding
from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class ProfileSettings(Settings):
    """How alignments are read and turned into profiles."""

    sequences: bool = setting(False, "Make each FASTA record a one-sequence profile.")
    sequences_in: Literal["auto", "query", "target", "both"] = setting(
        "auto",
        "The side of a search whose records are one-sequence profiles. auto follows --sequences, but spares a side "
        "of alignments when the other is plain sequences.",
    )
    counts: Literal["effective", "raw"] | None = setting(
        None, "The counts that are scored. By default effective, or what a library was built with."
    )
    match_columns: Literal["auto", "first", "half", "all"] = setting(
        "auto",
        "Which columns are match columns: those where the first row has a residue, where half the rows have one, or "
        "all. auto follows a3m letter case or an RF line; without either it is half, or all if the first row has "
        "no gap.",
    )
    skip_bad: bool = setting(False, "Go on past files and families that cannot be read, and list them.")
    lower_case: Literal["auto", "insertions", "residues"] = setting(
        "auto", "What lower-case letters are: insertions, as in a3m, or residues like any other, as in masked FASTA."
    )
    annotation_rows: Literal["auto", "keep", "drop"] = setting(
        "auto", "Whether rows named like a consensus, or ss_*, sa_* or aa_*, are kept as sequences or dropped."
    )
    stacked: Literal["auto", "split", "join"] = setting(
        "auto",
        "Alignments that follow each other in one FASTA file. auto parts them where the file marks it; split also "
        "where the rows change in width or in kind; join never.",
    )
    protein: bool = setting(False, "Read sequences as protein even if they look like DNA or Foldseek's 3Di letters.")
    encoding: str | None = setting(None, "The encoding of text inputs that have no byte-order mark; UTF-8 by default.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.encoding is not None:
            check_encoding(self.encoding)
