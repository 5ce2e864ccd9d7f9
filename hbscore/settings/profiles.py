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
    skip_bad: bool = setting(False, "Go on past files that cannot be read, and list them.")
