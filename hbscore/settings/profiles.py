"""How alignments become profiles."""

from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class ProfileSettings(Settings):
    sequences: bool = setting(False, "Make each FASTA record a one-sequence profile.")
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
