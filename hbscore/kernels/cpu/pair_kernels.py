"""Forward, Backward and the Viterbi traceback for one strip of rows of one pair, in float64.

`kernels/pair.py` calls them. A strip's `states` (3, rows, width) hold each cell's match, and the gaps that enter it
from above and from the left.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import cfunc, njit, types

from hbscore.kernels.cpu.instruction_sets import InstructionSet
from hbscore.kernels.cpu.vectors import intrinsic
from hbscore.model.recurrence import Gap, recurrence

_FLOATS, _DOUBLES, _LONGS = (types.CPointer(kind) for kind in (types.float32, types.float64, types.int64))
_inlined = njit(forceinline=True, error_model="numpy", fastmath={"contract"})
_kernel_options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_NEGLIGIBLE_BITS, _STEPS_A_BIT = 30, 256
_GAINS = np.append(np.logaddexp2(0, -np.arange(_NEGLIGIBLE_BITS * _STEPS_A_BIT) / _STEPS_A_BIT), 0)
_GAIN_STEPS = np.diff(_GAINS, append=0)
_SERIES = tuple(math.log(2) ** n / math.factorial(n) for n in range(8, -1, -1))
_MATCH, _DOWN, _RIGHT, _ARRIVING, _DONE = range(5)


@intrinsic
def _as_double(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, given: builder.bitcast(given[0], ir.DoubleType())


@_inlined
def _exp2(bits: float) -> float:
    """Return 2^bits to 3e-10, with no call, so that its loop is vectorised. Past 1,000 bits it grows no more."""
    held = min(max(bits, -1000.0), 1000.0)
    whole, power = np.rint(held), 0.0
    for term in _SERIES:
        power = power * (held - whole) + term
    return power * _as_double((np.int64(np.int32(whole)) + 1023) << 52) if bits > -1000 else 0.0


@_inlined
def _log_plus(a: float, b: float) -> float:
    """Return log2(2^a + 2^b) to 3e-7, by a table. If both are minus infinity, their NaN difference counts as far."""
    apart = abs(a - b)
    place = (apart if apart < _NEGLIGIBLE_BITS else _NEGLIGIBLE_BITS) * _STEPS_A_BIT
    step = np.uint32(place)
    return (a if a > b else b) + (_GAINS[step] + (place - step) * _GAIN_STEPS[step])


@_inlined
def _greater(a: float, b: float) -> float:
    return a if a > b else b


class _Semiring(NamedTuple):
    """The arithmetic of a pass: sums of plain odds, sums of odds held in bits, or the best path in bits."""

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
def _gap(terms: Any, size: int, at: int) -> Gap:
    """Return one column's gap terms, from `terms` of shape (3, size)."""
    return Gap(terms[at], terms[size + at], terms[2 * size + at])


def forward(_: InstructionSet, semiring: str) -> Any:
    """Build the kernel that runs the recurrence over a strip, in one of `_SEMIRINGS`.

    `edge` (2, width + 1) carries the totals, one column late, and the downward gaps from strip to strip. `sums` gets
    each row's sum of matches. Unless `keep`, every row's states take the place of the first's.
    """
    plus, times, zero, one, from_bits, _as_odds = _SEMIRINGS[semiring]
    entered, gathered, carried, _step = recurrence(plus, times, _inlined)

    @cfunc(types.void(_FLOATS, _DOUBLES, _DOUBLES, *[types.int64] * 3, *[_DOUBLES] * 3), **_kernel_options)
    def kernel(
        scores: Any, rows: Any, columns: Any, height: int, width: int, keep: int, edge: Any, sums: Any, states: Any
    ) -> None:
        plane = height * width if keep else width
        for i in range(height):
            row, right, found, matches = _gap(rows, height, i), zero, zero, i * width * keep
            downs, rights = matches + plane, matches + 2 * plane
            for j in range(width):
                states[matches + j] = entered(from_bits(np.float64(scores[i * width + j])), one, edge[j])
            # Only this loop depends on its own last turn; the others become vector instructions.
            for j in range(width):
                states[rights + j], match = right, states[matches + j]
                right, found = carried(right, match, _gap(columns, width, j)), plus(match, found)
            for j in range(width):
                match, down = states[matches + j], edge[width + 1 + j]
                edge[j + 1] = gathered(match, down, states[rights + j], row, _gap(columns, width, j))
                edge[width + 1 + j], states[downs + j] = carried(down, match, row), down
            sums[i] = found

    return kernel


def backward(_: InstructionSet, semiring: str) -> Any:
    """Build the derivative of `forward`: each match's probability, and the expected uses of each gap term.

    `ending` is one over the summed odds. `edge` carries the derivatives by the total and the down of the row below.
    """
    plus, times, zero, _one, from_bits, as_odds = _SEMIRINGS[semiring]
    signature = types.void(_FLOATS, _DOUBLES, _DOUBLES, *[types.int64] * 2, *[_DOUBLES] * 4, _FLOATS, *[_DOUBLES] * 2)

    @cfunc(signature, error_model="numpy", fastmath={"contract", "reassoc"})
    def kernel(
        scores: Any,
        rows: Any,
        columns: Any,
        height: int,
        width: int,
        ending: Any,
        edge: Any,
        scratch: Any,
        states: Any,
        probabilities: Any,
        row_uses: Any,
        column_uses: Any,
    ) -> None:
        end, downs, plane = ending[0], width + 1, height * width
        for i in range(height - 1, -1, -1):
            row, rightward, matches = _gap(rows, height, i), zero, i * width
            for j in range(width - 1, -1, -1):
                scratch[j] = rightward
                rightward = plus(times(rightward, _gap(columns, width, j).extend), times(edge[j + 1], row.hold))
            opened = held = extended = 0.0
            for j in range(width):
                column, match, downward = _gap(columns, width, j), states[matches + j], edge[downs + j]
                goes_down = as_odds(times(match, times(row.open, downward)))
                goes_right = as_odds(times(match, times(column.open, scratch[j])))
                opened, held = opened + goes_down, held + goes_right
                extended += as_odds(times(states[matches + plane + j], times(row.extend, downward)))
                column_uses[j] += goes_right
                column_uses[width + j] += goes_down
                column_uses[2 * width + j] += as_odds(
                    times(states[matches + 2 * plane + j], times(column.extend, scratch[j]))
                )
            for j in range(width):
                column, total, downward = _gap(columns, width, j), edge[j + 1], edge[downs + j]
                scratch[j] = plus(plus(end, total), plus(times(row.open, downward), times(column.open, scratch[j])))
                edge[downs + j] = plus(times(row.extend, downward), times(total, column.hold))
            for j in range(width):
                probabilities[i * width + j] = as_odds(times(states[matches + j], scratch[j]))
                edge[j] = times(from_bits(np.float64(scores[i * width + j])), scratch[j])
            row_uses[3 * i], row_uses[3 * i + 1], row_uses[3 * i + 2] = opened, held, extended

    return kernel


def walk(_: InstructionSet) -> Any:
    """Build the kernel that follows the best path up a strip that starts at row `top`, adding its matches to `cells`.

    `place` is the row, the column, the state and the number of cells so far. It starts in state 0, at the best match,
    and the row is -1 when the path is whole. In a gap state the cell is the one that the gap was left from.
    """

    @cfunc(types.void(*[_DOUBLES] * 3, *[types.int64] * 3, _LONGS, _LONGS), **_kernel_options)
    def kernel(states: Any, rows: Any, columns: Any, top: int, height: int, width: int, place: Any, cells: Any) -> None:
        i, j, state, count = place[0], place[1], place[2], place[3]
        while i >= top and j >= 0 and state != _DONE:
            at, row, column = (i - top) * width + j, _gap(rows, height, i - top), _gap(columns, width, j)
            match, down, right = states[at], states[at + height * width], states[at + 2 * height * width]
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
