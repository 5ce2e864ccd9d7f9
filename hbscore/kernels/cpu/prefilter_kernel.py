"""Smith-Waterman in saturating bytes, with one pair in each vector lane (Rognes 2011).

A lane is a stream of queries, and all lanes meet the same target, whose columns are a few codes each. Zero is held as
-128, so that saturation gives the floor of a local alignment for nothing.
"""

from typing import Any

import numpy as np
from numba import cfunc, njit, types

from hbscore.kernels.codes import CODES, CODEWORDS
from hbscore.kernels.cpu.instruction_sets import InstructionSet
from hbscore.kernels.cpu.vectors import beyond, greater, load, registers, repeated, saturating_sum, store
from hbscore.model.recurrence import Gap, recurrence

_BYTES, _LONGS = (types.CPointer(kind) for kind in (types.int8, types.int64))
_inlined = njit(forceinline=True, error_model="numpy")
_ZERO = -128


def prefilter_scores(instructions: InstructionSet) -> Any:
    """Build the kernel, whose arguments `kernels/prefilter.py` lays out."""
    lanes, rows = instructions.byte_lanes, instructions.byte_rows
    gaps_at, column_size = CODES * CODEWORDS, CODES + 3
    strip_bytes = (gaps_at + 3) * rows * lanes
    _, gathered, carried, _ = recurrence(greater, saturating_sum, _inlined)

    @_inlined
    def walk(strip: Any, columns: Any, width: int, edge: Any, best: Any) -> Any:
        """Take one strip across one target's columns, update the edge, and return each lane's best score so far."""
        zero = repeated(np.int8(_ZERO), lanes)
        totals, rights, corner = registers(zero, rows), registers(zero, rows), zero
        for r in range(rows):
            store(totals, r, zero)
            store(rights, r, zero)
        for j in range(width):
            own = beyond(columns, j * column_size)
            column = Gap(repeated(own[CODES], lanes), repeated(own[CODES + 1], lanes), repeated(own[CODES + 2], lanes))
            diagonal, corner, down = corner, load(edge, 2 * j, lanes), load(edge, 2 * j + 1, lanes)
            scores = registers(zero, rows)
            for k in range(CODES):
                codeword = beyond(strip, (k * CODEWORDS + np.int64(np.uint8(own[k]))) * rows * lanes)
                for r in range(rows):
                    store(
                        scores, r, load(codeword, r, lanes) + load(scores, r, lanes) if k else load(codeword, r, lanes)
                    )
            for r in range(rows):
                at = gaps_at * rows + r
                row = Gap(load(strip, at, lanes), load(strip, at + rows, lanes), load(strip, at + 2 * rows, lanes))
                match, right = saturating_sum(diagonal, load(scores, r, lanes)), load(rights, r, lanes)
                diagonal, best = load(totals, r, lanes), greater(best, match)
                store(totals, r, gathered(match, down, right, row, column))
                store(rights, r, carried(right, match, column))
                down = carried(down, match, row)
            store(edge, 2 * j, load(totals, rows - 1, lanes))
            store(edge, 2 * j + 1, down)
        return best

    signature = types.void(
        *(_BYTES, types.int64, _LONGS, _LONGS), *(_BYTES, _LONGS, _LONGS, types.int64), *(_BYTES, _BYTES, _BYTES)
    )

    @cfunc(signature, error_model="numpy")
    def kernel(
        strips: Any,
        strip_count: int,
        ending_offsets: Any,
        endings: Any,
        columns: Any,
        offsets: Any,
        runs: Any,
        run_count: int,
        edges: Any,
        best: Any,
        result: Any,
    ) -> None:
        """Fill `result` (queries, targets). `endings` lists the lane and query of each window that ends in a strip."""
        zero, targets = repeated(np.int8(_ZERO), lanes), runs[run_count]
        for run in range(run_count):
            first, last = runs[run], runs[run + 1]
            for j in range(2 * (offsets[last] - offsets[first])):
                store(edges, j, zero)
            for t in range(first, last):
                store(best, t, zero)
            for strip in range(strip_count):
                table = beyond(strips, strip * strip_bytes)
                for t in range(first, last):
                    own, width = beyond(columns, offsets[t] * column_size), offsets[t + 1] - offsets[t]
                    edge = beyond(edges, 2 * lanes * (offsets[t] - offsets[first]))
                    store(best, t, walk(table, own, width, edge, load(best, t, lanes)))
                for ending in range(ending_offsets[strip], ending_offsets[strip + 1]):
                    lane, query = endings[2 * ending], endings[2 * ending + 1]
                    for t in range(first, last):
                        result[query * targets + t] = max(result[query * targets + t], best[t * lanes + lane])
                        best[t * lanes + lane] = _ZERO

    return kernel
