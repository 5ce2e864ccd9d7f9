"""Which of a job's hits and clusters fit in a report."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, takewhile

import numpy as np

from hbscore.results.table import HitTable

# Bytes at least, without its alignment.
_A_HIT = 70


def distinct(table: HitTable) -> np.ndarray:
    """Row numbers, best first. Within one set of profiles, a pair that is there both ways round counts once."""
    rows = table.rows
    order = np.lexsort((-rows["score"], rows["log10_evalue"]))
    if not table.is_of_one_set:
        return order
    a, b, number = rows["query"][order], rows["target"][order], rows["alignment"][order]
    pairs = np.minimum(a, b).astype(np.int64) * len(table.queries) + np.maximum(a, b)
    return order[np.sort(np.unique(pairs * 2**15 + number, return_index=True)[1])]


def fitting(sizes: Iterable[float], room: float) -> int:
    """How many items, from the first, fit."""
    return sum(1 for _ in takewhile(lambda total: total <= room, accumulate(sizes)))


def likely_to_fit(
    table: HitTable, order: np.ndarray, room: float, first_target: int, logo_size: Callable[[int], int]
) -> np.ndarray:
    """The numbers of the best rows, to be aligned: rather too many than too few."""

    def sizes() -> Iterator[float]:
        seen: set[int] = set()
        for row in (table.rows[place] for place in order):
            new = {int(row["query"]), first_target + int(row["target"])} - seen
            seen |= new
            yield _A_HIT + min(row["qend"] - row["qstart"], row["tend"] - row["tstart"]) + sum(map(logo_size, new))

    return order[: fitting(sizes(), room)]
