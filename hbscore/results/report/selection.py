"""Choose the hits and clusters that fit in a report of a given size."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, takewhile

import numpy as np

from hbscore.results.table import HitTable

# A hit takes at least this many bytes of the page, apart from its alignment.
_LEAST_HIT_BYTES = 70


def distinct(table: HitTable) -> np.ndarray:
    """Return the rows' numbers, best first. In an all-against-all, a pair that is there both ways counts once."""
    rows = table.rows
    # Rows whose rounded E-values tie keep the order of the table, which was ranked before rounding.
    order = np.argsort(rows["log10_evalue"], kind="stable")
    if not table.is_of_one_set:
        return order
    a, b, number = rows["query"][order], rows["target"][order], rows["alignment"][order]
    pairs = np.minimum(a, b).astype(np.int64) * len(table.queries) + np.maximum(a, b)
    return order[np.sort(np.unique(pairs * 2**15 + number, return_index=True)[1])]


def fitting(sizes: Iterable[float], budget: float) -> int:
    """Count how many items of these sizes, taken in order, fit in `budget`."""
    return sum(1 for _ in takewhile(lambda total: total <= budget, accumulate(sizes)))


def likely_to_fit(
    table: HitTable, order: np.ndarray, budget: float, first_target: int, logo_size: Callable[[int], int]
) -> np.ndarray:
    """Return the start of `order` that is worth aligning again. Sizes are underestimated, so no byte goes unused."""

    def sizes() -> Iterator[float]:
        seen: set[int] = set()
        for row in (table.rows[place] for place in order):
            new = {int(row["query"]), first_target + int(row["target"])} - seen
            seen |= new
            span = min(row["qend"] - row["qstart"], row["tend"] - row["tstart"])
            yield _LEAST_HIT_BYTES + span + sum(map(logo_size, new))

    return order[: fitting(sizes(), budget)]
