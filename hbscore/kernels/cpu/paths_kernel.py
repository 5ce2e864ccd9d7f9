"""The kernel that gives each of a list of pairs its best path, Forward score and decoded alignment.

It takes one pair at a time through the passes of `wavefront`. `kernels/paths.py` lays out its arguments, and does the
same steps in plain Python in `aligned_alone`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import cfunc, types

from hbscore.kernels.cpu.instruction_sets import InstructionSet
from hbscore.kernels.cpu.vectors import (
    RAISED,
    add_byte_products,
    add_short_products,
    beyond,
    if_above,
    lanes_of,
    load,
    registers,
    repeated,
    store,
    widened_bytes,
    words_to_floats,
)
from hbscore.kernels.cpu.wavefront import (
    Grid,
    backward,
    best_matches,
    cell_at,
    compiled,
    floats,
    forward,
    inlined,
    of_rows,
    row_at,
    walk_back,
)
from hbscore.kernels.regions import ANCHOR_BITS, ANCHOR_SLACK, CLOSED, SKIP_SHARE

_WORDS, _LONGS, _FLOATS, _DOUBLES = map(types.CPointer, (types.int32, types.int64, types.float32, types.float64))
# Among a row's floats, after its three gap terms.
_BIAS, _LOW, _HIGH = 3, 4, 5


class _ProfilePointers(NamedTuple):
    """Where one profile's columns lie in a quantised block."""

    numbers: Any
    """The int8 numbers, four to a word."""
    terms: Any
    length: int


@inlined
def _signed(four: int, negative: int) -> int:
    """Negate the bytes of a word where `negative` has 0xFF: flip them and add 1, with no carry into the next byte."""
    flipped = four ^ negative
    return ((flipped & 0x7F7F7F7F) + (negative & 0x01010101)) ^ (flipped & 0x80808080)


@compiled
def _lay_out(
    grid: Grid,
    rows: _ProfilePointers,
    columns: _ProfilePointers,
    negatives: Any,
    packed: int,
    row_words: Any,
    column_words: Any,
) -> None:
    """Copy a pair's numbers and terms into the order of the lanes. Each side's biases follow its gap terms."""
    lanes = lanes_of(grid.like)
    for i in range(-lanes, grid.steps):
        inside = 0 <= i < rows.length
        for k in range(packed):
            row_words[row_at(grid, k, i)] = _signed(rows.numbers[i * packed + k], negatives[k]) if inside else 0
        for k in range(3):
            grid.row_gaps[row_at(grid, k, i)] = rows.terms[4 * i + 1 + k] if inside else 0
        grid.row_gaps[row_at(grid, _BIAS, i)] = rows.terms[4 * i] if inside else CLOSED
    for w in range(grid.stripe):
        for lane in range(lanes):
            j = lane * grid.stripe + w
            inside = j < columns.length
            for k in range(packed):
                column_words[(2 * w * packed + k) * lanes + lane] = columns.numbers[j * packed + k] if inside else 0
            for k in range(3):
                grid.column_gaps[(3 * w + k) * lanes + lane] = columns.terms[4 * j + 1 + k] if inside else 0
            grid.column_gaps[(3 * grid.stripe + w) * lanes + lane] = columns.terms[4 * j] if inside else CLOSED


@compiled
def _anchor(grid: Grid, cells: Any, count: int) -> None:
    """Close the cells that lie far from a path, as `regions.anchored` does. The path's cells come last first."""
    like, lanes = grid.like, lanes_of(grid.like)
    for i in range(-lanes, grid.steps):
        grid.row_gaps[row_at(grid, _LOW, i)], grid.row_gaps[row_at(grid, _HIGH, i)] = -np.inf, np.inf
    for k in range(count):
        i, j = cells[2 * k], cells[2 * k + 1]
        for row in range(i, cells[2 * k - 2] if k else grid.height):
            grid.row_gaps[row_at(grid, _LOW, row)] = j - ANCHOR_SLACK
        for row in range(cells[2 * k + 2] + 1 if k + 1 < count else 0, i + 1):
            grid.row_gaps[row_at(grid, _HIGH, row)] = j + ANCHOR_SLACK
    firsts = registers(floats(0, like), 1)
    for lane in range(lanes):
        firsts[lane] = lane * grid.stripe
    for step in range(grid.steps):
        low, high = of_rows(grid, grid.row_gaps, _LOW, step), of_rows(grid, grid.row_gaps, _HIGH, step)
        column = load(firsts, 0, lanes)
        for at in range(step * grid.stripe, (step + 1) * grid.stripe):
            score = if_above(low, column, floats(CLOSED, like), load(grid.scores, at, lanes))
            store(grid.scores, at, if_above(column, high, floats(CLOSED, like), score))
            column = column + floats(1, like)


@inlined
def _level_gaps(grid: Grid, cost: float) -> None:
    """Make every skipped column cost the same, as maximum expected accuracy decoding needs."""
    like = grid.like
    for k in range(3):
        for i in range(-lanes_of(grid.like), grid.steps):
            grid.row_gaps[row_at(grid, k, i)] = 0 if k == 1 else -cost
        for w in range(grid.stripe):
            store(grid.column_gaps, 3 * w + k, floats(0 if k == 1 else -cost, like))


def paths(instructions: InstructionSet, dimensions: int) -> Any:
    """Build the kernel for vectors of so many dimensions."""
    lanes, packed, vnni = instructions.stripes, dimensions // 4, instructions.number_bytes == 1
    words, add_products = packed * instructions.number_bytes, add_byte_products if vnni else add_short_products

    @inlined
    def score(grid: Grid, unit: float, row_words: Any, column_words: Any) -> None:
        """Fill the grid with each cell's score in bits. `unit` is the worth of 1 in an integer dot product."""
        zero, raised = repeated(np.int32(0), lanes), repeated(RAISED, lanes)
        for w in range(grid.stripe):
            for k in range(2 * w * packed, (2 * w + 1) * packed):
                four = load(column_words, k, lanes)
                store(column_words, k, four ^ raised if vnni else widened_bytes(four, 0))
                store(column_words, k + packed, widened_bytes(four, 1))
        own = registers(zero, words)
        for step in range(grid.steps):
            excess = zero
            for k in range(packed):
                four = of_rows(grid, row_words, k, step)
                if vnni:
                    store(own, k, four)
                    excess = add_products(excess, raised, four)
                else:
                    store(own, k, widened_bytes(four, 0))
                    store(own, packed + k, widened_bytes(four, 1))
            bias = of_rows(grid, grid.row_gaps, _BIAS, step)
            for w in range(grid.stripe):
                sums = zero - excess
                for k in range(words):
                    sums = add_products(sums, load(column_words, 2 * w * packed + k, lanes), load(own, k, lanes))
                biases = bias + load(grid.column_gaps, 3 * grid.stripe + w, lanes)
                store(grid.scores, step * grid.stripe + w, words_to_floats(sums) * floats(unit, zero) + biases)

    side = _WORDS, _FLOATS, _LONGS
    given = _WORDS, _LONGS, types.int64, _DOUBLES, _LONGS, _LONGS, types.int64, types.int64, _DOUBLES, _DOUBLES
    scratch = _FLOATS, _FLOATS, _FLOATS, _WORDS, _WORDS, _FLOATS, _FLOATS, _DOUBLES, _FLOATS, _DOUBLES

    @cfunc(types.void(*side, *side, *given, *scratch, _DOUBLES, _LONGS, _LONGS, _WORDS, _FLOATS), error_model="numpy")
    def kernel(
        row_numbers: Any,
        row_terms: Any,
        row_offsets: Any,
        column_numbers: Any,
        column_terms: Any,
        column_offsets: Any,
        negatives: Any,
        pairs: Any,
        count: int,
        units: Any,
        closed_offsets: Any,
        closed: Any,
        summed: int,
        decoded: int,
        decoding: Any,
        floors: Any,
        scores: Any,
        row_gaps: Any,
        column_gaps: Any,
        row_words: Any,
        column_words: Any,
        grid_matches: Any,
        edge: Any,
        work: Any,
        peaks: Any,
        scaled: Any,
        bits: Any,
        corners: Any,
        offsets: Any,
        all_cells: Any,
        confidence: Any,
    ) -> None:
        """Give `bits` each pair's best and Forward scores. The second is NaN where the sums left float64's range."""
        for pair in range(count):
            a, b = row_offsets[pairs[2 * pair]], column_offsets[pairs[2 * pair + 1]]
            height, width = row_offsets[pairs[2 * pair] + 1] - a, column_offsets[pairs[2 * pair + 1] + 1] - b
            rows = _ProfilePointers(beyond(row_numbers, a * packed), beyond(row_terms, 4 * a), height)
            columns = _ProfilePointers(beyond(column_numbers, b * packed), beyond(column_terms, 4 * b), width)
            steps, stripe, like = height + lanes - 1, (width + lanes - 1) // lanes, repeated(np.int32(0), lanes)
            grid = Grid(height, width, steps, stripe, scores, row_gaps, column_gaps, like)
            _lay_out(grid, rows, columns, negatives, packed, row_words, column_words)
            score(grid, units[pair], row_words, column_words)
            for box in range(closed_offsets[pair], closed_offsets[pair + 1]):
                for i in range(closed[4 * box], closed[4 * box + 2] + 1):
                    for j in range(closed[4 * box + 1], closed[4 * box + 3] + 1):
                        scores[cell_at(grid, i, j)] = CLOSED
            cells = beyond(all_cells, 2 * offsets[pair])
            best_matches(grid, grid_matches, edge, peaks)
            matches = walk_back(grid, grid_matches, peaks, cells)
            for k in range(2):
                corners[4 * pair + k], corners[4 * pair + 2 + k] = cells[2 * matches - 2 + k], cells[k]
            path = np.float64(grid_matches[cell_at(grid, cells[0], cells[1])])
            evidence = forward(grid, 1.0, 0.0, np.bool_(0), grid_matches, work, scaled) if summed else path
            if decoded and evidence >= floors[pair]:
                if path >= ANCHOR_BITS:
                    _anchor(grid, cells, matches)
                scale, threshold, keep_best_path = decoding[0], decoding[2], decoding[4] > 0
                tempered = forward(grid, scale, decoding[1], decoded > 0, grid_matches, work, scaled)
                expected = backward(grid, scale, threshold, grid_matches, work, scaled)
                if math.isfinite(expected) and tempered > scale * path + decoding[1] * matches - 1:
                    if not keep_best_path:
                        _level_gaps(grid, SKIP_SHARE * threshold)
                        best_matches(grid, grid_matches, edge, peaks)
                        matches = walk_back(grid, grid_matches, peaks, cells)
                    for k in range(matches):
                        confidence[offsets[pair] + k] = (
                            scores[cell_at(grid, cells[2 * k], cells[2 * k + 1])] + threshold
                        )
                else:
                    evidence = np.nan
            bits[2 * pair], bits[2 * pair + 1] = path, evidence if evidence > path - 1 else np.nan
            offsets[pair + 1] = offsets[pair] + matches

    return kernel
