"""One strip of rows of one pair, in float64: forward, backward, and the walk back along the best path.

A strip's `states` hold, for each cell, its match and the gaps that enter it from above and from the left.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import cfunc, njit, types
from numba.extending import intrinsic

from hbscore.alignment.cpu.targets import Target
from hbscore.alignment.recurrence import Gap, recurrence

_FLOATS, _DOUBLES, _LONGS = (types.CPointer(kind) for kind in (types.float32, types.float64, types.int64))
_inlined = njit(forceinline=True, error_model="numpy", fastmath={"contract"})
_kernel_options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_NEGLIGIBLE_BITS = 40.0
_SERIES = tuple(math.log(2) ** n / math.factorial(n) for n in range(8, -1, -1))
_MATCH, _DOWN, _RIGHT, _ARRIVING, _DONE = range(5)


@intrinsic
def _as_double(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, given: builder.bitcast(given[0], ir.DoubleType())


@_inlined
def _exp2(bits: float) -> float:
    """To 3e-10, with no call, so that its loop is vectorised. Past 1,000 bits it stays there."""
    held = min(max(bits, -1000.0), 1000.0)
    whole, power = np.rint(held), 0.0
    for term in _SERIES:
        power = power * (held - whole) + term
    return power * _as_double((np.int64(np.int32(whole)) + 1023) << 52) if bits > -1000 else 0.0


@_inlined
def _log_plus(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log2(1 + _exp2(low - high)) if low > high - _NEGLIGIBLE_BITS else high


@_inlined
def _greater(a: float, b: float) -> float:
    return a if a > b else b


class _Semiring(NamedTuple):
    plus: Callable[[float, float], float]
    times: Callable[[float, float], float]
    zero: float
    one: float
    from_bits: Callable[[float], float]
    as_odds: Callable[[float], float]


_same = _inlined(lambda value: value)
_SEMIRINGS = {
    "odds": _Semiring(operator.add, operator.mul, 0.0, 1.0, _exp2, _same),
    "bits": _Semiring(_log_plus, operator.add, -np.inf, 0.0, _same, _exp2),
    "best": _Semiring(_greater, operator.add, -np.inf, 0.0, _same, _exp2),
}


@_inlined
def _gap(terms: Any, at: int) -> Gap:
    return Gap(terms[3 * at], terms[3 * at + 1], terms[3 * at + 2])


def forward(_: Target, semiring: str) -> Any:
    """`edge` (width, 2) carries total and down between strips. `sums` gets each row's sum of matches."""
    plus, times, zero, one, from_bits, _as_odds = _SEMIRINGS[semiring]
    step = _inlined(recurrence(plus, times))
    signature = types.void(_FLOATS, _DOUBLES, _DOUBLES, *[types.int64] * 3, *[_DOUBLES] * 4)

    @cfunc(signature, **_kernel_options)
    def kernel(
        scores: Any,
        rows: Any,
        columns: Any,
        height: int,
        width: int,
        keep: int,
        edge: Any,
        odds: Any,
        sums: Any,
        states: Any,
    ) -> None:
        for i in range(height):
            for j in range(width):
                odds[j] = from_bits(np.float64(scores[i * width + j]))
            row, diagonal, right, found = _gap(rows, i), zero, zero, zero
            for j in range(width):
                above, down = edge[2 * j], edge[2 * j + 1]
                cell = step(odds[j], one, diagonal, down, right, row, _gap(columns, j))
                if keep:
                    at = 3 * (i * width + j)
                    states[at + _MATCH], states[at + _DOWN], states[at + _RIGHT] = cell.match, down, right
                edge[2 * j], edge[2 * j + 1] = cell.total, cell.down
                diagonal, right, found = above, cell.right, plus(cell.match, found)
            sums[i] = found

    return kernel


def backward(_: Target, semiring: str) -> Any:
    """The derivative of `forward`: each match's probability, and the expected uses of each side's gap terms.

    `ending` is one over the evidence. `edge` carries the derivatives by the total and the down of the row below.
    """
    plus, times, zero, _one, from_bits, as_odds = _SEMIRINGS[semiring]
    signature = types.void(_FLOATS, _DOUBLES, _DOUBLES, *[types.int64] * 2, *[_DOUBLES] * 4, _FLOATS, *[_DOUBLES] * 2)

    @cfunc(signature, **_kernel_options)
    def kernel(
        scores: Any,
        rows: Any,
        columns: Any,
        height: int,
        width: int,
        ending: Any,
        edge: Any,
        odds: Any,
        states: Any,
        chances: Any,
        row_uses: Any,
        column_uses: Any,
    ) -> None:
        end = ending[0]
        for i in range(height - 1, -1, -1):
            for j in range(width):
                odds[j] = from_bits(np.float64(scores[i * width + j]))
            row, total, rightward = _gap(rows, i), zero, zero
            opened = held = extended = 0.0
            for j in range(width - 1, -1, -1):
                column, downward, at = _gap(columns, j), edge[2 * j + 1], 3 * (i * width + j)
                match = states[at + _MATCH]
                open_down, open_right = times(row.open, downward), times(column.open, rightward)
                more_down, more_right = times(row.extend, downward), times(column.extend, rightward)
                after = plus(plus(end, total), plus(open_down, open_right))
                chances[i * width + j] = as_odds(times(match, after))
                goes_down, goes_right = as_odds(times(match, open_down)), as_odds(times(match, open_right))
                opened, held = opened + goes_down, held + goes_right
                extended += as_odds(times(states[at + _DOWN], more_down))
                column_uses[3 * j] += goes_right
                column_uses[3 * j + 1] += goes_down
                column_uses[3 * j + 2] += as_odds(times(states[at + _RIGHT], more_right))
                edge[2 * j + 1] = plus(more_down, times(total, column.hold))
                rightward = plus(more_right, times(total, row.hold))
                total, edge[2 * j] = edge[2 * j], times(odds[j], after)
            row_uses[3 * i], row_uses[3 * i + 1], row_uses[3 * i + 2] = opened, held, extended

    return kernel


def walk(_: Target) -> Any:
    """Follow the best path up through a strip that starts at row `top`, adding its matches to `cells`.

    `place` is the row, the column, the state and the number of cells so far. It starts in state 0, at the best match,
    and the row is -1 when the path is whole. In a gap state the cell is the one that the gap was left from.
    """

    @cfunc(types.void(*[_DOUBLES] * 3, *[types.int64] * 2, _LONGS, _LONGS), **_kernel_options)
    def kernel(states: Any, rows: Any, columns: Any, top: int, width: int, place: Any, cells: Any) -> None:
        i, j, state, count = place[0], place[1], place[2], place[3]
        while i >= top and j >= 0 and state != _DONE:
            at, row, column = 3 * ((i - top) * width + j), _gap(rows, i), _gap(columns, j)
            match, down, right = states[at + _MATCH], states[at + _DOWN], states[at + _RIGHT]
            if state == _ARRIVING:
                down, right = down + column.hold, right + row.hold
                best = max(match, down, right)
                state = _DONE if best <= 0 else _MATCH if best == match else _DOWN if best == down else _RIGHT
            elif state == _DOWN:
                state = _DOWN if down + row.extend > match + row.open else _MATCH
            elif state == _RIGHT:
                state = _RIGHT if right + column.extend > match + column.open else _MATCH
            if state == _MATCH:
                cells[2 * count], cells[2 * count + 1] = i, j
                i, j, state, count = i - 1, j - 1, _ARRIVING, count + 1
            elif state == _DOWN:
                i -= 1
            else:
                j -= 1
        place[0], place[1], place[2], place[3] = -1 if j < 0 or state == _DONE else i, j, state, count

    return kernel
