"""The Forward algorithm for a list of pairs, with int8 dot products and float32 odds.

Each vector lane holds a pair of its own, as in Rognes (2011). A strip of a few query columns crosses the target's
columns in registers, and only what leaves its last row, the edge, goes through memory.
"""

import operator
from typing import Any

import numpy as np
from numba import cfunc, njit, types

from hbscore.kernels.cpu import vectors
from hbscore.kernels.cpu.byte_pairs import byte_pairs
from hbscore.kernels.cpu.instruction_sets import STRIP_ROWS, InstructionSet
from hbscore.kernels.cpu.vectors import beyond, bits_as_floats, load, registers, repeated, store, widened_bytes
from hbscore.kernels.quantisation import BLANK_BIAS, MANTISSA_BITS
from hbscore.model.recurrence import Gap, recurrence

_WORDS, _FLOATS, _LONGS = (types.CPointer(kind) for kind in (types.int32, types.float32, types.int64))
_inlined = njit(forceinline=True, error_model="numpy")
_TERMS = 4


def forward_scores(instructions: InstructionSet, dimensions: int, summed: bool) -> Any:
    """Build the kernel, whose arguments `lanes.py` lays out. With `summed` false, it finds the best path's odds.

    In the lanes, a column is its `words` of numbers, then its bias and three gap terms.
    """
    lanes, rows = instructions.lanes, STRIP_ROWS
    vnni, paired = instructions.number_bytes == 1, instructions.has_byte_pairs
    packed = dimensions // 4
    words = packed if paired else packed * instructions.number_bytes
    size = words + _TERMS
    strip_size = rows * size
    add_products = vectors.add_byte_products if vnni else vectors.add_short_products
    plus = operator.add if summed else vectors.greater
    step = recurrence(plus, operator.mul, _inlined).step
    reach, is_safe, put_excess, product, plain_product = byte_pairs(lanes, packed)
    excess_size = rows * packed

    @_inlined
    def gather(numbers: Any, terms: Any, offsets: Any, owners: Any, column: int, alike: bool, into: Any) -> None:
        """Copy this column of each lane's profile, or a blank where it has ended. If `alike`, all have one profile."""
        at = offsets[owners[0]] + column
        if alike and at < offsets[owners[0] + 1]:
            for k in range(packed):
                store(into, k, repeated(numbers[at * packed + k], lanes))
            for k in range(_TERMS):
                store(into, words + k, repeated(terms[at * _TERMS + k], lanes))
        else:
            for k in range(size):
                store(into, k, repeated(np.int32(BLANK_BIAS if k == words else 0), lanes))
            for lane in range(lanes):
                at = offsets[owners[lane]] + column
                if at < offsets[owners[lane] + 1]:
                    for k in range(packed):
                        into[k * lanes + lane] = numbers[at * packed + k]
                    for k in range(_TERMS):
                        into[(words + k) * lanes + lane] = terms[at * _TERMS + k]
        for k in range(words - packed):
            four = load(into, k, lanes)
            store(into, k, widened_bytes(four, 0))
            store(into, packed + k, widened_bytes(four, 1))

    @_inlined
    def gap_at(columns: Any, at: int) -> Gap:
        first = at * size + words + 1
        return Gap(
            bits_as_floats(load(columns, first, lanes)),
            bits_as_floats(load(columns, first + 1, lanes)),
            bits_as_floats(load(columns, first + 2, lanes)),
        )

    @_inlined
    def start_words(strip: Any, _: Any, starts: Any) -> int:
        for r in range(rows):
            excess = repeated(np.int32(0), lanes)
            for k in range(words if vnni else 0):
                excess = add_products(excess, repeated(vectors.RAISED, lanes), load(strip, r * size + k, lanes))
            store(starts, r, repeated(np.int32(0), lanes) - excess)
        return 0

    @_inlined
    def multiply_words(strip: Any, column: Any, starts: Any, _: int, sums: Any) -> None:
        for r in range(rows):
            store(sums, r, load(starts, r, lanes))
        for k in range(words):
            theirs = load(column, k, lanes)
            theirs = theirs ^ repeated(vectors.RAISED, lanes) if vnni else theirs
            for r in range(rows):
                store(sums, r, add_products(load(sums, r, lanes), theirs, load(strip, r * size + k, lanes)))

    @_inlined
    def start_pairs(strip: Any, their_reach: Any, starts: Any) -> int:
        unsafe = 0
        for r in range(rows):
            put_excess(beyond(strip, r * size * lanes), beyond(starts, r * packed * lanes))
            unsafe |= (not is_safe(beyond(strip, r * size * lanes), their_reach)) << r
        return unsafe

    @_inlined
    def multiply_pairs(strip: Any, column: Any, starts: Any, unsafe: int, sums: Any) -> None:
        for r in range(rows):
            store(sums, r, product(beyond(strip, r * size * lanes), beyond(starts, r * packed * lanes), column))
        r = 0
        while unsafe >> r:
            if unsafe >> r & 1:
                store(sums, r, plain_product(beyond(strip, r * size * lanes), column))
            r += 1

    # `start` fills `starts` for a strip, and returns a bit for each row whose products need more care.
    # `multiply` then gives `sums` each row's dot product with one column of the targets.
    start, multiply = (start_pairs, multiply_pairs) if paired else (start_words, multiply_words)

    @_inlined
    def walk(strip: Any, columns: Any, width: int, their_reach: Any, shift: Any, edge: Any) -> Any:
        """Take one strip across the targets' columns, update the edge, and return the sum of its matches."""
        zero, one = repeated(np.float32(0), lanes), repeated(np.float32(1), lanes)
        diagonals, rights, found = registers(zero, rows), registers(zero, rows), zero
        sums, starts = registers(shift, rows), registers(shift, excess_size)
        for r in range(rows):
            store(diagonals, r, zero)
            store(rights, r, zero)
        unsafe = start(strip, their_reach, starts)
        for j in range(width):
            multiply(strip, beyond(columns, j * size * lanes), starts, unsafe, sums)
            bias, column = load(columns, j * size + words, lanes), gap_at(columns, j)
            above, down = load(edge, 2 * j, lanes), load(edge, 2 * j + 1, lanes)
            for r in range(rows):
                odds = bits_as_floats((load(sums, r, lanes) << shift) + bias + load(strip, r * size + words, lanes))
                diagonal, right = load(diagonals, r, lanes), load(rights, r, lanes)
                cell = step(odds, one, diagonal, down, right, gap_at(strip, r), column)
                store(diagonals, r, above)
                store(rights, r, cell.right)
                found, above, down = plus(cell.match, found), cell.total, cell.down
            store(edge, 2 * j, above)
            store(edge, 2 * j + 1, down)
        return found

    side = _WORDS, _WORDS, _LONGS, _WORDS, _LONGS

    @cfunc(types.void(*side, *side, types.int64, _WORDS, _FLOATS, _FLOATS), error_model="numpy")
    def kernel(
        query_numbers: Any,
        query_terms: Any,
        query_offsets: Any,
        query_scales: Any,
        queries: Any,
        target_numbers: Any,
        target_terms: Any,
        target_offsets: Any,
        target_scales: Any,
        targets: Any,
        groups: int,
        columns: Any,
        edge: Any,
        summed_odds: Any,
    ) -> None:
        zero, like = repeated(np.float32(0), lanes), repeated(np.int32(0), lanes)
        strip, shifts = registers(like, strip_size), registers(like, 1)
        their_reach = zero
        for group in range(groups):
            ours, theirs = beyond(queries, group * lanes), beyond(targets, group * lanes)
            height, width, one_query, gathered = 0, 0, True, group > 0
            for lane in range(lanes):
                query, other = ours[lane], theirs[lane]
                height = max(height, query_offsets[query + 1] - query_offsets[query])
                width = max(width, target_offsets[other + 1] - target_offsets[other])
                shifts[lane] = MANTISSA_BITS - query_scales[query] - target_scales[other]
                one_query = one_query and query == ours[0]
                # The targets' columns are still in place if the last group had the same ones.
                gathered = gathered and other == theirs[lane - lanes]
            for j in range(0 if gathered else width):
                into = beyond(columns, j * size * lanes)
                gather(target_numbers, target_terms, target_offsets, theirs, j, False, into)
                if paired:
                    their_reach = vectors.greater(reach(into), their_reach if j else zero)
            for j in range(2 * width):
                store(edge, j, zero)
            found = zero
            for top in range(0, height, rows):
                for r in range(rows):
                    into = beyond(strip, r * size * lanes)
                    gather(query_numbers, query_terms, query_offsets, ours, top + r, one_query, into)
                found = plus(walk(strip, columns, width, their_reach, load(shifts, 0, lanes), edge), found)
            store(summed_odds, group, found)

    return kernel
