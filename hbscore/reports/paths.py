"""The alignment that a row of the table stands for, and never another."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hbscore.results.hit import Hit, match_lines
from hbscore.results.table import HitTable

_SPAN = ("qstart", "qend", "tstart", "tend")


class ShownPath(NamedTuple):
    cigar: str
    marks: str = ""
    """Empty where the cigar is the table's, and aligning again did not give it."""
    digits: str = ""
    confidence: float | None = None
    checked: bool = True
    """False where the table has no cigar, so that only the span is known to agree."""


class Sources(NamedTuple):
    align: Callable[[list[tuple[str, str]], int, bool], Sequence[Hit]]
    """From pairs of names, the most alignments of a pair, and whether to decode them."""
    realign: list[bool]
    """The ways in which the search may have aligned, the likeliest first."""
    cigars: Callable[[list[int]], list[str]]
    """Of rows, by number; empty where the table has none."""


def _fits(cigar: str, row: np.void) -> bool:
    """An edited table's cigar may be anything."""
    parts = re.fullmatch(r"(\d{1,6}[MID])+", cigar) and re.findall(r"(\d+)(.)", cigar)
    spans = [sum(int(count) for count, step in parts or () if step != other) for other in "DI"]
    return spans == [row["qend"] - row["qstart"] + 1, row["tend"] - row["tstart"] + 1]


def paths_of(table: HitTable, numbers: np.ndarray, sources: Sources) -> list[ShownPath | None]:
    """For these rows. None where neither aligning again nor the table gives a path over the row's span."""
    rows = table.rows[numbers]
    cigars = [each * _fits(each, row) for each, row in zip(sources.cigars(numbers.tolist()), rows, strict=True)]
    pairs = [(table.queries[row["query"]], table.targets[row["target"]]) for row in rows]
    paths = [ShownPath(cigar) if cigar else None for cigar in cigars]
    waiting: dict[tuple[str, str], list[int]] = {}
    for place, pair in enumerate(pairs):
        waiting.setdefault(pair, []).append(place)
    for realign in sources.realign:
        most = {pair: int(rows["alignment"][places].max()) for pair, places in waiting.items() if places}
        for group in ([pair for pair in most if (most[pair] > 1) == several] for several in (False, True)):
            for hit in sources.align(group, max(1, *map(most.__getitem__, group)), realign) if group else ():
                for place in waiting[hit.query, hit.target].copy():
                    if cigars[place] in ("", hit.cigar) and all(rows[place][end] == getattr(hit, end) for end in _SPAN):
                        (marks, digits), mean = match_lines(hit), hit.confidence and round(hit.confidence, 2)
                        paths[place] = ShownPath(hit.cigar, marks, digits, mean, checked=bool(cigars[place]))
                        waiting[hit.query, hit.target].remove(place)
    return paths
