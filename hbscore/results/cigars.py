"""The cigars of a few rows of a finished search. `HitTable` leaves them out, as they would outweigh all the rest."""

import os
from contextlib import suppress

from hbscore.errors import InputError
from hbscore.io.text import PathLike
from hbscore.results.hits import Hits
from hbscore.results.table_file import cells_of


def cigars_of(hits: Hits | PathLike, numbers: list[int]) -> list[str]:
    """Empty ones if the table has no such column, or came through a pipe and cannot be read again."""
    if isinstance(hits, Hits):
        return [hits[number].cigar for number in numbers]
    found = dict.fromkeys(numbers, "")
    if found and os.path.isfile(hits):
        with suppress(InputError):
            rows = zip(range(max(found) + 1), cells_of(hits, ["cigar"]), strict=False)
            found |= {number: cigar for number, (cigar,) in rows if number in found}
    return [found[number] for number in numbers]
