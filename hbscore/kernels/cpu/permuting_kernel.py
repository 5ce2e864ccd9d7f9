"""The prefilter with targets in its lanes, for x86. It gives the very scores of `prefilter_kernel`.

All lanes meet the same query, so one query is enough to fill them. With AVX-512 VBMI, a query column's scores against
64 codewords fill one register, and one permutation looks up the codes of 64 targets.

Without it, a shuffle reaches only 16 scores. A table is then held as its first quarter and the differences from each
quarter to the next. A code takes its place in its own quarter and in all before it, and those sum to its score.
"""

from typing import Any

import numpy as np
from numba import cfunc, njit, types

from hbscore.kernels.codes import CODES, CODEWORDS
from hbscore.kernels.cpu import vectors
from hbscore.kernels.cpu.instruction_sets import InstructionSet
from hbscore.kernels.cpu.vectors import beyond, greater, load, registers, repeated, saturating_sum, store, tiled
from hbscore.model.recurrence import Gap, recurrence

_BYTES, _LONGS = (types.CPointer(kind) for kind in (types.int8, types.int64))
_inlined = njit(forceinline=True, error_model="numpy")
_ZERO = -128
# A target's column is CODES bytes and three gap terms. In the lanes it has one more vector, which marks its end.
_TERMS, _ROW_BYTES = CODES + 3, CODES * CODEWORDS + 3
_BLANK = -127 // CODES + 1
_, _gathered, _carried, _ = recurrence(greater, saturating_sum, _inlined)


def prefilter_scores(instructions: InstructionSet) -> Any:
    """Build the kernel, whose arguments `kernels/prefilter.py` lays out."""
    lanes, rows, table_bytes = instructions.byte_lanes, instructions.byte_rows, instructions.table_bytes
    parts = CODEWORDS // table_bytes
    looked_up = vectors.permuted if parts == 1 else vectors.shuffled_bytes
    # A row of a strip is the parts of each code's table, and then its gap terms.
    gaps_at = CODES * parts
    row_size = gaps_at + 3

    @_inlined
    def fill_lanes(columns: Any, offsets: Any, group: Any, count: int, width: int, targets: Any) -> None:
        """Lay targets side by side. The last vector of a column is 0 while a target lasts, and then -128."""
        for at in range(width * (_TERMS + 1)):
            store(targets, at, repeated(np.int8(_ZERO), lanes))
        for lane in range(count):
            own = beyond(columns, offsets[group[lane]] * _TERMS)
            for j in range(offsets[group[lane] + 1] - offsets[group[lane]]):
                into = beyond(targets, j * (_TERMS + 1) * lanes + lane)
                for k in range(_TERMS):
                    into[k * lanes] = own[j * _TERMS + k]
                into[_TERMS * lanes] = 0

    @_inlined
    def fill_strip(columns: Any, count: int, strip: Any) -> None:
        """Take a strip of query columns. Past `count` they are blank, and every match in them loses."""
        for r in range(rows):
            own = beyond(columns, min(r, count - 1) * _ROW_BYTES)
            for k in range(CODES):
                before = repeated(np.int8(0), lanes)
                for at in range(k * parts, (k + 1) * parts):
                    part = tiled(load(own, at, table_bytes), lanes) if r < count else repeated(np.int8(_BLANK), lanes)
                    store(strip, r * row_size + at, part - before)
                    before = part
            for k in range(3):
                store(strip, r * row_size + gaps_at + k, repeated(own[CODES * CODEWORDS + k], lanes))

    @_inlined
    def gap_at(columns: Any, first: int) -> Gap:
        return Gap(load(columns, first, lanes), load(columns, first + 1, lanes), load(columns, first + 2, lanes))

    @_inlined
    def walk(strip: Any, targets: Any, width: int, edge: Any, best: Any) -> Any:
        """Take one strip across the targets' columns, update the edge, and return each lane's best score so far."""
        zero = repeated(np.int8(_ZERO), lanes)
        totals, rights, scores, corner = registers(zero, rows), registers(zero, rows), registers(zero, rows), zero
        for r in range(rows):
            store(totals, r, zero)
            store(rights, r, zero)
        for j in range(width):
            own = beyond(targets, j * (_TERMS + 1) * lanes)
            for r in range(rows):
                store(scores, r, repeated(np.int8(0), lanes))
            for k in range(CODES):
                for part in range(parts):
                    places = load(own, k, lanes) - repeated(np.int8(part * table_bytes), lanes)
                    for r in range(rows):
                        table = load(strip, r * row_size + k * parts + part, lanes)
                        store(scores, r, load(scores, r, lanes) + looked_up(table, places))
            column, peak = gap_at(own, CODES), zero
            diagonal, corner, down = corner, load(edge, 2 * j, lanes), load(edge, 2 * j + 1, lanes)
            for r in range(rows):
                row = gap_at(strip, r * row_size + gaps_at)
                match, right = saturating_sum(diagonal, load(scores, r, lanes)), load(rights, r, lanes)
                diagonal, peak = load(totals, r, lanes), greater(peak, match)
                store(totals, r, _gathered(match, down, right, row, column))
                store(rights, r, _carried(right, match, column))
                down = _carried(down, match, row)
            store(edge, 2 * j, load(totals, rows - 1, lanes))
            store(edge, 2 * j + 1, down)
            # Twice -128 takes any score to zero.
            ended = load(own, _TERMS, lanes)
            best = greater(best, saturating_sum(saturating_sum(peak, ended), ended))
        return best

    query_side, target_side = (_BYTES, _LONGS, types.int64), (_BYTES, _LONGS, _LONGS, types.int64)

    @cfunc(types.void(*query_side, *target_side, _BYTES, _BYTES, _BYTES, _BYTES), error_model="numpy")
    def kernel(
        tables: Any,
        windows: Any,
        window_count: int,
        columns: Any,
        offsets: Any,
        longest_first: Any,
        target_count: int,
        strip: Any,
        targets: Any,
        edge: Any,
        result: Any,
    ) -> None:
        """Fill `result` (queries, targets). Each of the `windows` is its size, its first row and its query."""
        zero = repeated(np.int8(_ZERO), lanes)
        found = registers(zero, 1)
        for first in range(0, target_count, lanes):
            group, count = beyond(longest_first, first), min(target_count - first, lanes)
            width = offsets[group[0] + 1] - offsets[group[0]]
            fill_lanes(columns, offsets, group, count, width, targets)
            for window in range(window_count):
                size, start, query = windows[3 * window], windows[3 * window + 1], windows[3 * window + 2]
                best = zero
                for j in range(2 * width):
                    store(edge, j, zero)
                for top in range(0, size, rows):
                    fill_strip(beyond(tables, (start + top) * _ROW_BYTES), size - top, strip)
                    best = walk(strip, targets, width, edge, best)
                store(found, 0, best)
                for lane in range(count):
                    at = query * target_count + group[lane]
                    result[at] = max(result[at], found[lane])

    return kernel
