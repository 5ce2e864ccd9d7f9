"""The cigars of a few rows of a finished search. `HitTable` leaves them out, as they would outweigh all the rest."""

import os

from hbscore.files.text import PathLike, read_chunks
from hbscore.results.hits import Hits


def cigars_of(hits: Hits | PathLike, numbers: list[int]) -> list[str]:
    """Empty ones if the table has no such column, or came through a pipe and cannot be read again."""
    if isinstance(hits, Hits):
        return [hits[number].cigar for number in numbers]
    found = dict.fromkeys(numbers, "")
    if found and os.path.isfile(hits):
        lines = (line for piece in read_chunks(hits) for line in piece.split("\n") if line.strip())
        header = [field.strip(' "').lower() for field in next(lines).lstrip().split("\t")]
        for number, line in zip(range(max(found) + 1), lines if "cigar" in header else (), strict=False):
            if number in found:
                found[number] = line.split("\t")[header.index("cigar")].strip(' "')
    return [found[number] for number in numbers]
