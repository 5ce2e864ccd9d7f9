"""The rows of two alignments, laid out together along their hit."""

import re
from collections.abc import Iterator, Sequence

from hbscore.results.hit import Hit, steps_of


def _steps(hit: Hit) -> str:
    """A step for every column of either profile. Those outside the hit pair with none."""
    before, after = "I" * (hit.qstart - 1) + "D" * (hit.tstart - 1), "I" * (hit.qlen - hit.qend)
    return before + steps_of(hit.cigar) + after + "D" * (hit.tlen - hit.tend)


def _widened(rows: Sequence[str], steps: str, foreign: str) -> Iterator[str]:
    """With a gap for each of the other profile's own columns. An insertion stays with the column that it follows."""
    gaps = ["-" * len(run) for run in re.split(f"[^{foreign}]", steps)]
    for row in rows:
        leading, *columns = re.split(r"(?=[A-Z-])", row)
        yield gaps[0] + leading + "".join(map(str.__add__, columns, gaps[1:]))


def combined_a3m(hit: Hit, query_rows: Sequence[str], target_rows: Sequence[str]) -> list[str]:
    steps = _steps(hit)
    return [*_widened(query_rows, steps, "D"), *_widened(target_rows, steps, "I")]
