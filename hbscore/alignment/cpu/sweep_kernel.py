"""Many queries against one group of targets. A lane is a target, and a strip is a few columns of a query."""

import operator
from typing import Any

import numpy as np
from numba import cfunc, njit, types

from hbscore.alignment.cpu import vectors
from hbscore.alignment.cpu.targets import STRIP_ROWS, Target
from hbscore.alignment.cpu.vectors import as_floats, load, registers, repeated, store
from hbscore.alignment.recurrence import Gap, recurrence
from hbscore.encoding.block import DIMENSIONS

_WORDS, _FLOATS, _LONGS = (types.CPointer(kind) for kind in (types.int32, types.float32, types.int64))


def sweep(target: Target, summed: bool) -> Any:
    """`lanes.py` lays out the arguments. With `summed` false, the best alignment stands for the sum."""
    lanes, rows, words = target.lanes, STRIP_ROWS, DIMENSIONS * target.number_bytes // 4
    vnni, strip_words = target.number_bytes == 1, rows * words
    add_products = vectors.add_byte_products if vnni else vectors.add_short_products
    plus = operator.add if summed else vectors.greater
    step = recurrence(plus, operator.mul, njit(forceinline=True)).step
    signature = types.void(
        *(_WORDS, _WORDS, _FLOATS, _LONGS, _WORDS, _LONGS, types.int64),
        *(_WORDS, _WORDS, _FLOATS, _WORDS, types.int64, _FLOATS, _FLOATS),
    )

    @cfunc(signature, error_model="numpy")
    def kernel(
        query_words: Any,
        query_terms: Any,
        query_gaps: Any,
        query_offsets: Any,
        query_shifts: Any,
        queries: Any,
        count: int,
        lane_words: Any,
        lane_biases: Any,
        lane_gaps: Any,
        lane_shifts: Any,
        width: int,
        edge: Any,
        evidence: Any,
    ) -> None:
        zero, one = repeated(np.float32(0), lanes), repeated(np.float32(1), lanes)
        diagonals, rights = registers(zero, rows), registers(zero, rows)
        sums = registers(load(lane_shifts, 0, lanes), rows)
        spread = registers(load(lane_shifts, 0, lanes), strip_words)
        for number in range(count):
            query = queries[number]
            found, shift = zero, load(lane_shifts, 0, lanes) + repeated(query_shifts[query], lanes)
            for j in range(2 * width):
                store(edge, j, zero)
            for top in range(query_offsets[query], query_offsets[query + 1], rows):
                for r in range(rows):
                    store(diagonals, r, zero)
                    store(rights, r, zero)
                # Only VNNI can repeat a word across the lanes as it multiplies.
                for k in range(0 if vnni else strip_words):
                    store(spread, k, repeated(query_words[top * words + k], lanes))
                for j in range(width):
                    for r in range(rows):
                        store(sums, r, repeated(query_terms[2 * (top + r)], lanes))
                    for k in range(words):
                        theirs = load(lane_words, j * words + k, lanes)
                        for r in range(rows):
                            at = r * words + k
                            ours = repeated(query_words[top * words + at], lanes) if vnni else load(spread, at, lanes)
                            store(sums, r, add_products(load(sums, r, lanes), theirs, ours))
                    bias = load(lane_biases, j, lanes)
                    column = Gap(
                        load(lane_gaps, 3 * j, lanes),
                        load(lane_gaps, 3 * j + 1, lanes),
                        load(lane_gaps, 3 * j + 2, lanes),
                    )
                    above, down = load(edge, 2 * j, lanes), load(edge, 2 * j + 1, lanes)
                    for r in range(rows):
                        i = top + r
                        exponent = (load(sums, r, lanes) << shift) + bias + repeated(query_terms[2 * i + 1], lanes)
                        row = Gap(
                            repeated(query_gaps[3 * i], lanes),
                            repeated(query_gaps[3 * i + 1], lanes),
                            repeated(query_gaps[3 * i + 2], lanes),
                        )
                        diagonal, right = load(diagonals, r, lanes), load(rights, r, lanes)
                        cell = step(as_floats(exponent), one, diagonal, down, right, row, column)
                        store(diagonals, r, above)
                        store(rights, r, cell.right)
                        found, above, down = plus(cell.match, found), cell.total, cell.down
                    store(edge, 2 * j, above)
                    store(edge, 2 * j + 1, down)
            store(evidence, number, found)

    return kernel
