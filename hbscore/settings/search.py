"""The settings of a search: what it adds around the paper's column score, and which hits it reports."""

import os
from dataclasses import dataclass
from typing import Literal

from hbscore.errors import InputError
from hbscore.settings.declare import Settings, setting

HitFormat = Literal["tsv", "blast", "abc", "matrix", "text", "hhr", "gff3"]
MIN_CONFIDENCE = 0.3


@dataclass(frozen=True)
class ScoringSettings(Settings):
    """The settings that a pair's score depends on. An index is made for one choice of them."""

    drift: float = setting(0.3, "The chance that a site's background was redrawn; 0 in the paper.", low=0, high=0.99)
    count_exponent: float = setting(
        0.7, "A column's N counts are scored as N to this power; 1 in the paper.", low=0, high=1
    )
    sharpening: float = setting(
        1.25, "Residue frequencies are raised to this power, against misaligned rows; 1 in the paper.", low=1, high=4
    )
    composition: float = setting(0.6, "The share of a profile's mean composition that is discounted.", low=0, high=1)
    context: bool = setting(True, "Weigh and compare columns by their neighbours too.")
    column_gaps: bool = setting(True, "Let gap costs vary from column to column.")
    shift: float = setting(0.5, "Bits taken off every match.", low=-100, high=100)
    gap_open: float = setting(7.0, "Bits for a gap's first column.", low=0, high=1e4)
    gap_extend: float = setting(0.6, "Bits for each further column of a gap.", low=0, high=1e4)
    sum_paths: bool = setting(True, "Judge a pair by the sum over all its alignments, not by the best alone.")
    exact: bool = setting(False, "Use exact column scores in place of embedded ones. Slow.")
    language_model: bool = setting(
        False, "Read profiles with ESM-2 too: far more is found from single sequences, and indexing is slower."
    )
    language_model_folder: str | None = setting(
        None, "A folder with ESM-2's model.safetensors, in place of the Hugging Face hub.", objects=(os.PathLike,)
    )
    language_size: Literal["35M", "150M"] | None = setting(
        None, "The size of ESM-2; implies --language-model. 150M finds more than 35M, and indexes far more slowly."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.language_model_folder is not None:
            object.__setattr__(self, "language_model_folder", os.fspath(self.language_model_folder))
        if self.language_model or self.language_model_folder is not None or self.language_size:
            object.__setattr__(self, "language_model", True)
            object.__setattr__(self, "language_size", self.language_size or "35M")


@dataclass(frozen=True)
class HitSettings(Settings):
    """The settings that choose which pairs are hits, and how they are aligned."""

    evalue: float | None = setting(
        None, "Report pairs with at most this E-value: 10 by default; all for align and matrices.", low=0, short="-E"
    )
    database_size: float | None = setting(
        None, "The number of targets that E-values are for; by default, those searched.", low=1, high=1e18, short="-Z"
    )
    first_pass: bool | None = setting(
        None, "Discard clearly unrelated pairs with a fast prefilter. A CPU uses it for large jobs and libraries."
    )
    pass_share: float = setting(
        0.08,
        "About this share of unrelated pairs gets through the prefilter: more loses fewer hits.",
        low=0.001,
        high=1,
    )
    realign: bool = setting(True, "Report posterior-decoded alignments over whole domains, not the best single paths.")
    min_confidence: float = setting(
        MIN_CONFIDENCE,
        "In decoding, the chance of being right that a match must earn: higher is shorter and surer.",
        low=0,
        high=1,
    )
    end_to_end: bool = setting(
        False, "Align from end to end, for families known to be related so. Scores stay local.", short="--global"
    )
    alignments: int = setting(1, "Report up to this many non-overlapping alignments of a pair.", low=1, high=1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.end_to_end and (self.alignments > 1 or not self.realign):
            raise InputError(
                "a global alignment is decoded, and a pair has one: drop --no-realign, --alignments or --annotate"
            )
