"""What the search adds around the paper's score, and which hits it reports."""

from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting

HitFormat = Literal["tsv", "blast", "abc", "matrix", "text", "hhr", "gff3"]


@dataclass(frozen=True)
class ScoringSettings(Settings):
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


@dataclass(frozen=True)
class HitSettings(Settings):
    evalue: float | None = setting(
        None, "Report pairs with at most this E-value: 10 by default; all for align and matrices.", low=0, short="-E"
    )
    first_pass: bool = setting(True, "Accepted for older scripts, and has no effect: every pair is aligned.")
    realign: bool = setting(False, "Report posterior-decoded alignments, as align does.")
    min_confidence: float = setting(
        0.3,
        "In decoding, the chance of being right that a match must earn: higher is shorter and surer.",
        low=0,
        high=1,
    )
    alignments: int = setting(1, "Report up to this many non-overlapping alignments of a pair.", low=1, high=1000)
