"""The recurrence, stated once for every kernel: vectors on a CPU, arrays on a GPU, single pairs, and training.

With + for alternatives and * for succession, in any semiring:

    match[i, j]     = odds[i, j] * (1 + total[i-1, j-1])
    total[i, j]     = match[i, j] + down[i, j] * hold[j] + right[i, j] * hold[i]
    down[i+1, j]    = match[i, j] * open[i] + down[i, j] * extend[i]
    right[i, j+1]   = match[i, j] * open[j] + right[i, j] * extend[j]

The evidence is the sum of match over all cells. A gap pays `open` where one profile leaves the alignment, `hold` where
the other waits, and `extend` for each skipped column but the last.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Gap(NamedTuple):
    open: Any
    hold: Any
    extend: Any


class Cell(NamedTuple):
    match: Any
    total: Any
    down: Any
    """For the cell below."""
    right: Any
    """For the cell to the right."""


def recurrence(plus: Callable[[Any, Any], Any], times: Callable[[Any, Any], Any]) -> Callable[..., Cell]:
    def step(odds: Any, one: Any, diagonal: Any, down: Any, right: Any, row: Gap, column: Gap) -> Cell:
        match = times(odds, plus(one, diagonal))
        return Cell(
            match,
            plus(plus(match, times(right, row.hold)), times(down, column.hold)),
            plus(times(down, row.extend), times(match, row.open)),
            plus(times(right, column.extend), times(match, column.open)),
        )

    return step
