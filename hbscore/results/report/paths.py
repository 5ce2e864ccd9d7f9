"""Find the alignment that each row of a table stands for.

A table has no marks or confidences, so each pair is aligned again. The result is shown only if it is the row's own.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hbscore.results.hit import Hit, match_lines
from hbscore.results.table import HitTable

_SPAN = ("qstart", "qend", "tstart", "tend")


class ShownPath(NamedTuple):
    """An alignment as the page draws it."""

    cigar: str
    marks: str = ""
    """A mark for each match. There are none if the cigar is the table's and aligning again gave another."""
    digits: str = ""
    """Each match's confidence in tenths, if the alignment was decoded."""
    confidence: str = ""
    """The mean confidence as the text output prints it, if the alignment was decoded."""
    checked: bool = True
    """This is false if the table has no cigar, so that only the span is known to agree."""


class Realigned(NamedTuple):
    """What is known of a row after its pair was aligned again."""

    path: ShownPath | None
    """This is None if neither aligning again nor the table gives a path over the row's span."""
    hit: Hit | None
    """The hit that aligning again gave. It may have the row's score and another path, as after `--annotate`."""


class AlignmentSources(NamedTuple):
    """The two sources of a row's alignment: aligning its pair again, and the table's cigar."""

    align: Callable[[list[tuple[str, str]], int, bool], Sequence[Hit]]
    """It takes pairs of names, the largest number of alignments of a pair, and whether to decode them."""
    realign: list[bool]
    """The values of `realign` that the search may have had, the likeliest first."""
    cigars: Callable[[list[int]], list[str]]
    """It takes the numbers of rows and returns their cigars, which are empty if the table has none."""


def _fits(cigar: str, row: np.void) -> bool:
    """Tell whether a cigar covers the row's span. In a table that was edited, it may be any text."""
    parts = re.fullmatch(r"(\d{1,6}[MID])+", cigar) and re.findall(r"(\d+)(.)", cigar)
    spans = [sum(int(count) for count, step in parts or () if step != other) for other in "DI"]
    return spans == [row["qend"] - row["qstart"] + 1, row["tend"] - row["tstart"] + 1]


def _aligned(counts: dict[tuple[str, str], int], realign: bool, sources: AlignmentSources) -> Iterator[Hit]:
    """Align pairs that need these numbers of alignments. Most need one, and are spared the search for more."""
    for several in (False, True):
        if pairs := [pair for pair, count in counts.items() if (count > 1) == several]:
            yield from sources.align(pairs, max(1, *(counts[pair] for pair in pairs)), realign)


def realigned_rows(table: HitTable, numbers: np.ndarray, sources: AlignmentSources) -> list[Realigned]:
    """Align the pairs of the rows with these numbers again, and return a result for each row."""
    rows = table.rows[numbers]
    given = sources.cigars(numbers.tolist())
    cigars = [cigar if _fits(cigar, row) else "" for cigar, row in zip(given, rows, strict=True)]
    found = [Realigned(ShownPath(cigar) if cigar else None, None) for cigar in cigars]
    waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place, row in enumerate(rows):
        waiting[table.queries[row["query"]], table.targets[row["target"]]].append(place)
    for realign in sources.realign:
        counts = {pair: int(rows["alignment"][places].max()) for pair, places in waiting.items() if places}
        for hit in _aligned(counts, realign, sources):
            for place in waiting[hit.query, hit.target].copy():
                row, cigar = rows[place], cigars[place]
                if cigar in ("", hit.cigar) and all(row[end] == getattr(hit, end) for end in _SPAN):
                    marks, digits = match_lines(hit)
                    confidence = "" if hit.confidence is None else f"{hit.confidence:.2f}"
                    found[place] = Realigned(ShownPath(hit.cigar, marks, digits, confidence, bool(cigar)), hit)
                    waiting[hit.query, hit.target].remove(place)
                elif hit.alignment == row["alignment"]:
                    found[place] = found[place]._replace(hit=hit)
    return found
