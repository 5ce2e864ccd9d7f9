"""The recurrence of local alignment, stated once for every kernel: on a CPU, on a GPU, and in training.

With + for alternatives and * for succession, in any semiring:

    match[i, j]     = odds[i, j] * (1 + total[i-1, j-1])
    total[i, j]     = match[i, j] + down[i, j] * hold[j] + right[i, j] * hold[i]
    down[i+1, j]    = match[i, j] * open[i] + down[i, j] * extend[i]
    right[i, j+1]   = match[i, j] * open[j] + right[i, j] * extend[j]

The result is the sum of match over all cells. With sums of odds this is the Forward algorithm, and with the maximum of
scores it is Smith-Waterman with affine gaps (Durbin et al. 1998). A gap pays `open` where one profile leaves the
alignment, `hold` where the other waits, and `extend` for each skipped column but the last.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Operation = Callable[[Any, Any], Any]


class Gap(NamedTuple):
    """The three gap terms of a profile's column, as values of the semiring."""

    open: Any
    hold: Any
    extend: Any


class Cell(NamedTuple):
    """What one step of the recurrence gives."""

    match: Any
    total: Any
    down: Any
    """The gap state that enters the cell below."""
    right: Any
    """The gap state that enters the cell to the right."""


class Recurrence(NamedTuple):
    """The recurrence in one semiring. `step` does a whole cell.

    Its parts serve kernels that take a row in several passes: `entered` gives match, `gathered` gives total, and
    `carried` gives down or right.
    """

    entered: Callable[..., Any]
    gathered: Callable[..., Any]
    carried: Callable[..., Any]
    step: Callable[..., Cell]


def recurrence(plus: Operation, times: Operation, compiled: Callable[[Any], Any] = lambda plain: plain) -> Recurrence:
    """Build the recurrence from a semiring's two operations. `compiled` wraps each function, as Numba needs."""

    @compiled
    def entered(odds: Any, one: Any, diagonal: Any) -> Any:
        return times(odds, plus(one, diagonal))

    @compiled
    def gathered(match: Any, down: Any, right: Any, row: Gap, column: Gap) -> Any:
        return plus(plus(match, times(right, row.hold)), times(down, column.hold))

    @compiled
    def carried(gap: Any, match: Any, own: Gap) -> Any:
        return plus(times(gap, own.extend), times(match, own.open))

    @compiled
    def step(odds: Any, one: Any, diagonal: Any, down: Any, right: Any, row: Gap, column: Gap) -> Cell:
        match = entered(odds, one, diagonal)
        total = gathered(match, down, right, row, column)
        return Cell(match, total, carried(down, match, row), carried(right, match, column))

    return Recurrence(entered, gathered, carried, step)
