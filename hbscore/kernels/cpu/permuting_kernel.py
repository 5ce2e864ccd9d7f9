"""The prefilter for processors with AVX-512 VBMI, which gives the very scores of `prefilter_kernel`.

Here a lane is a target, and all lanes meet the same query. A query column's scores against 64 codewords fill one
register, so one permutation looks up the codes of 64 targets. The tables of a strip stay in the L1 cache, and one query
is enough to fill the lanes.
"""

from typing import Any

import numpy as np
from numba import cfunc, njit, types

from hbscore.kernels.codes import CODES, CODEWORDS
from hbscore.kernels.cpu.instruction_sets import STRIP_ROWS, InstructionSet
from hbscore.kernels.cpu.vectors import beyond, greater, load, looked_up, registers, repeated, saturating_sum, store
from hbscore.model.recurrence import Gap, recurrence

_BYTES, _LONGS = (types.CPointer(kind) for kind in (types.int8, types.int64))
_inlined = njit(forceinline=True, error_model="numpy")
_ZERO, _LANES, _ROWS = -128, CODEWORDS, STRIP_ROWS
# A column of either side is CODES vectors and then three gap terms. A target's has one more, which marks its end.
_TERMS, _ROW_BYTES = CODES + 3, CODES * CODEWORDS + 3
_BLANK = -127 // CODES + 1
_, _gathered, _carried, _ = recurrence(greater, saturating_sum, _inlined)


@_inlined
def _fill_lanes(columns: Any, offsets: Any, group: Any, count: int, width: int, lanes: Any) -> None:
    """Lay up to 64 targets side by side. The last vector of a column is 0 while a target lasts, and then -128."""
    for at in range(width * (_TERMS + 1)):
        store(lanes, at, repeated(np.int8(_ZERO), _LANES))
    for lane in range(count):
        own = beyond(columns, offsets[group[lane]] * _TERMS)
        for j in range(offsets[group[lane] + 1] - offsets[group[lane]]):
            into = beyond(lanes, j * (_TERMS + 1) * _LANES + lane)
            for k in range(_TERMS):
                into[k * _LANES] = own[j * _TERMS + k]
            into[_TERMS * _LANES] = 0


@_inlined
def _fill_strip(rows: Any, count: int, strip: Any) -> None:
    """Take up to _ROWS query columns, and follow them with blank ones, in which every match loses."""
    for r in range(_ROWS):
        own = beyond(rows, min(r, count - 1) * _ROW_BYTES)
        for k in range(CODES):
            store(strip, r * _TERMS + k, load(own, k, _LANES) if r < count else repeated(np.int8(_BLANK), _LANES))
        for k in range(3):
            store(strip, r * _TERMS + CODES + k, repeated(own[CODES * CODEWORDS + k], _LANES))


@_inlined
def _gap_at(vectors: Any, first: int) -> Gap:
    return Gap(load(vectors, first, _LANES), load(vectors, first + 1, _LANES), load(vectors, first + 2, _LANES))


@_inlined
def _walk(strip: Any, lanes: Any, width: int, edge: Any, best: Any) -> Any:
    """Take one strip across the targets' columns, update the edge, and return each lane's best score so far."""
    zero = repeated(np.int8(_ZERO), _LANES)
    totals, rights, corner = registers(zero, _ROWS), registers(zero, _ROWS), zero
    for r in range(_ROWS):
        store(totals, r, zero)
        store(rights, r, zero)
    for j in range(width):
        own = beyond(lanes, j * (_TERMS + 1) * _LANES)
        column, peak = _gap_at(own, CODES), zero
        diagonal, corner, down = corner, load(edge, 2 * j, _LANES), load(edge, 2 * j + 1, _LANES)
        for r in range(_ROWS):
            score = looked_up(load(strip, r * _TERMS, _LANES), load(own, 0, _LANES))
            for k in range(1, CODES):
                score = score + looked_up(load(strip, r * _TERMS + k, _LANES), load(own, k, _LANES))
            row = _gap_at(strip, r * _TERMS + CODES)
            match, right = saturating_sum(diagonal, score), load(rights, r, _LANES)
            diagonal, peak = load(totals, r, _LANES), greater(peak, match)
            store(totals, r, _gathered(match, down, right, row, column))
            store(rights, r, _carried(right, match, column))
            down = _carried(down, match, row)
        store(edge, 2 * j, load(totals, _ROWS - 1, _LANES))
        store(edge, 2 * j + 1, down)
        # Twice -128 takes any score to zero.
        ended = load(own, _TERMS, _LANES)
        best = greater(best, saturating_sum(saturating_sum(peak, ended), ended))
    return best


def prefilter_scores(_: InstructionSet) -> Any:
    """Build the kernel, whose arguments `kernels/prefilter.py` lays out."""
    queries, targets = (_BYTES, _LONGS, types.int64), (_BYTES, _LONGS, _LONGS, types.int64)

    @cfunc(types.void(*queries, *targets, _BYTES, _BYTES, _BYTES, _BYTES), error_model="numpy")
    def kernel(
        rows: Any,
        windows: Any,
        window_count: int,
        columns: Any,
        offsets: Any,
        longest_first: Any,
        target_count: int,
        strip: Any,
        lanes: Any,
        edge: Any,
        result: Any,
    ) -> None:
        """Fill `result` (queries, targets). Each of the `windows` is its size, its first row and its query."""
        zero = repeated(np.int8(_ZERO), _LANES)
        found = registers(zero, 1)
        for first in range(0, target_count, _LANES):
            group, count = beyond(longest_first, first), min(target_count - first, _LANES)
            width = offsets[group[0] + 1] - offsets[group[0]]
            _fill_lanes(columns, offsets, group, count, width, lanes)
            for window in range(window_count):
                size, start, query = windows[3 * window], windows[3 * window + 1], windows[3 * window + 2]
                best = zero
                for j in range(2 * width):
                    store(edge, j, zero)
                for top in range(0, size, _ROWS):
                    _fill_strip(beyond(rows, (start + top) * _ROW_BYTES), size - top, strip)
                    best = _walk(strip, lanes, width, edge, best)
                store(found, 0, best)
                for lane in range(count):
                    at = query * target_count + group[lane]
                    result[at] = max(result[at], found[lane])

    return kernel
