"""Viterbi, Forward and Backward for one pair, with its columns spread over the vector lanes.

A lane holds a stripe of columns, and runs one row behind the lane on its left. So at step t, lane k does row t - k, and
needs only what its neighbour did at the two steps before. A grid of cells is (steps, stripe, lanes). Cells outside the
pair are closed: no path can match them.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from hbscore.kernels.cpu.vectors import (
    beyond,
    bits_as_floats,
    bits_as_words,
    from_upper_halves,
    greater,
    if_above,
    lane_sum,
    lanes_of,
    load,
    repeated,
    rolled,
    store,
    to_doubles,
    to_floats,
    upper_halves,
)
from hbscore.kernels.regions import CLOSED
from hbscore.model.recurrence import Gap, recurrence

inlined: Any = njit(forceinline=True, error_model="numpy")
compiled: Any = njit(error_model="numpy")
_BEST, _SUM = recurrence(greater, operator.add, inlined).step, recurrence(operator.add, operator.mul, inlined).step
_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(5, -1, -1))
# Adding this rounds a float32 to a whole number, and leaves that, with the exponent's bias, in its last bits.
_ROUNDER = np.float32(1.5 * 2**23 + 127)
# Sums of odds are scaled down by so many bits whenever they pass them.
_SCALE_BITS = 500


class Grid(NamedTuple):
    """One pair in the order of the lanes. Each lane has `stripe` columns, and a pass takes `steps` steps."""

    height: int
    width: int
    steps: int
    stripe: int
    scores: Any
    """A grid of float32: bits, odds or gains, as the passes go."""
    row_gaps: Any
    """(3, steps + lanes), last row first, so that one load gives each lane its own."""
    column_gaps: Any
    """(stripe, 3, lanes): the columns' gap terms, in bits."""
    like: Any
    """Any vector that has the grid's number of lanes. Its type tells that number to the compiler."""


@inlined
def floats(value: float, like: Any) -> Any:
    return repeated(np.float32(value), lanes_of(like))


@inlined
def doubles(value: float, like: Any) -> Any:
    return repeated(np.float64(value), lanes_of(like))


@inlined
def cell_at(grid: Grid, i: int, j: int) -> Any:
    """Return the place in a grid of the cell in row i and column j."""
    lane = np.int64(np.uint32(j) // np.uint32(grid.stripe))
    return ((i + lane) * grid.stripe + j - lane * grid.stripe) * lanes_of(grid.like) + lane


@inlined
def row_at(grid: Grid, term: int, i: int) -> int:
    """Return the place of one of row i's terms, in an array that is laid out like `row_gaps`."""
    return term * (grid.steps + lanes_of(grid.like)) + grid.steps - 1 - i


@inlined
def of_rows(grid: Grid, values: Any, term: int, step: int) -> Any:
    """Load one term of the row that each lane has at this step."""
    return load(beyond(values, row_at(grid, term, step)), 0, lanes_of(grid.like))


@inlined
def exp2(bits: Any) -> Any:
    """Return 2^bits to 3e-6, and 0 for a closed cell."""
    raised = bits + floats(_ROUNDER, bits)
    part, power = bits - (raised - floats(_ROUNDER, bits)), floats(_SERIES[0], bits)
    for term in _SERIES[1:]:
        power = power * part + floats(term, bits)
    whole = bits_as_floats(bits_as_words(raised) << repeated(np.int32(23), lanes_of(bits)))
    return if_above(bits, floats(-125, bits), power * whole, floats(0, bits))


@inlined
def _row_gap(grid: Grid, values: Any, step: int) -> Gap:
    return Gap(of_rows(grid, values, 0, step), of_rows(grid, values, 1, step), of_rows(grid, values, 2, step))


@inlined
def _column_gap(grid: Grid, values: Any, w: int) -> Gap:
    lanes = lanes_of(grid.like)
    return Gap(load(values, 3 * w, lanes), load(values, 3 * w + 1, lanes), load(values, 3 * w + 2, lanes))


@inlined
def _odds_of(bits: Any, scale: float) -> Any:
    return to_doubles(exp2(bits * floats(scale, bits)))


@inlined
def _row_odds(grid: Grid, step: int, scale: float) -> Gap:
    own = _row_gap(grid, grid.row_gaps, step)
    return Gap(_odds_of(own.open, scale), _odds_of(own.hold, scale), _odds_of(own.extend, scale))


@compiled
def best_matches(grid: Grid, matches: Any, edge: Any, peaks: Any) -> None:
    """Run Viterbi, which gives `matches` the score of the best path that ends in each cell.

    `peaks` (2, lanes) gets the best score of each stripe, and the first step that reached it.
    """
    like, lanes = grid.like, lanes_of(grid.like)
    none = floats(-np.inf, like)
    right, corner, best, when = none, none, none, floats(0, like)
    for w in range(2 * grid.stripe):
        store(edge, w, none)
    for step in range(grid.steps):
        row, peak, first = _row_gap(grid, grid.row_gaps, step), none, step * grid.stripe
        diagonal, corner = corner, rolled(load(edge, 2 * grid.stripe - 2, lanes), none, 1)
        right = rolled(right, none, 1)
        for w in range(grid.stripe):
            score, down = load(grid.scores, first + w, lanes), load(edge, 2 * w + 1, lanes)
            cell = _BEST(score, floats(0, like), diagonal, down, right, row, _column_gap(grid, grid.column_gaps, w))
            diagonal, right, peak = load(edge, 2 * w, lanes), cell.right, greater(cell.match, peak)
            store(edge, 2 * w, cell.total)
            store(edge, 2 * w + 1, cell.down)
            store(matches, first + w, cell.match)
        best, when = greater(peak, best), if_above(peak, best, floats(step, like), when)
    store(peaks, 0, best)
    store(peaks, 1, when)


@inlined
def _column_term(grid: Grid, term: int, j: int) -> float:
    lane = np.int64(np.uint32(j) // np.uint32(grid.stripe))
    return grid.column_gaps[(3 * (j - lane * grid.stripe) + term) * lanes_of(grid.like) + lane]


@compiled
def walk_back(grid: Grid, matches: Any, peaks: Any, cells: Any) -> int:
    """Put the best path's cells into `cells`, the last first, and count them. A gap's start is searched for."""
    lanes = lanes_of(grid.like)
    lane, count = 0, 0
    for k in range(lanes):
        # Of equal peaks the one in the first row is taken, so that the number of lanes does not matter.
        is_higher_up = peaks[lanes + k] - k < peaks[lanes + lane] - lane
        lane = k if peaks[k] > peaks[lane] or (peaks[k] == peaks[lane] and is_higher_up) else lane
    i, j = min(max(int(peaks[lanes + lane]) - lane, 0), grid.height - 1), min(lane * grid.stripe, grid.width - 1)
    while j + 1 < grid.width and matches[cell_at(grid, i, j)] != peaks[lane]:
        j += 1
    while True:
        cells[2 * count], cells[2 * count + 1], count = i, j, count + 1
        score, match = grid.scores[cell_at(grid, i, j)], matches[cell_at(grid, i, j)]
        if score == match or i == 0 or j == 0:
            return count
        i, j = i - 1, j - 1
        if score + matches[cell_at(grid, i, j)] == match:
            continue
        best, best_i, best_j, cost = -np.inf, i, j, np.float64(_column_term(grid, 1, j))
        for k in range(i - 1, -1, -1):
            value = cost + matches[cell_at(grid, k, j)] + grid.row_gaps[row_at(grid, 0, k)]
            if value > best:
                best, best_i = value, k
            cost += grid.row_gaps[row_at(grid, 2, k)]
        cost = np.float64(grid.row_gaps[row_at(grid, 1, i)])
        for k in range(j - 1, -1, -1):
            value = cost + matches[cell_at(grid, i, k)] + _column_term(grid, 0, k)
            if value > best:
                best, best_i, best_j = value, i, k
            cost += _column_term(grid, 2, k)
        i, j = best_i, best_j


@compiled
def forward(grid: Grid, scale: float, offset: float, keep: bool, matches: Any, work: Any, scaled: Any) -> float:
    """Return log2 of the summed odds, with all bits times `scale` and `offset` added to each match.

    With `keep`, the scores become odds, `matches` gets the upper half of each cell's sum, and `scaled` marks the steps
    after which sums were scaled down. `work` holds the edge, then the columns' gap odds.
    """
    like, lanes = grid.like, lanes_of(grid.like)
    zero, gaps = doubles(0, like), beyond(work, 2 * grid.stripe * lanes)
    right, corner, found = zero, zero, zero
    # The sums have been scaled down by `bits`, which leaves odds of 1 as `one`.
    one, bits = 1.0, 0.0
    for w in range(2 * grid.stripe):
        store(work, w, zero)
    for w in range(3 * grid.stripe):
        store(gaps, w, _odds_of(load(grid.column_gaps, w, lanes), scale))
    for step in range(grid.steps):
        row, first = _row_odds(grid, step, scale), step * grid.stripe
        diagonal, corner = corner, rolled(load(work, 2 * grid.stripe - 2, lanes), zero, 1)
        right = rolled(right, zero, 1)
        # A loop of its own, as the recurrence needs every register.
        odds = beyond(grid.scores, (first if keep else grid.steps * grid.stripe) * lanes)
        for w in range(grid.stripe):
            store(odds, w, exp2(load(grid.scores, first + w, lanes) * floats(scale, like) + floats(offset, like)))
        own = beyond(matches, first * lanes if keep else 0)
        for w in range(grid.stripe):
            down, column = load(work, 2 * w + 1, lanes), _column_gap(grid, gaps, w)
            cell = _SUM(to_doubles(load(odds, w, lanes)), doubles(one, like), diagonal, down, right, row, column)
            diagonal, right, found = load(work, 2 * w, lanes), cell.right, found + cell.match
            store(work, 2 * w, cell.total)
            store(work, 2 * w + 1, cell.down)
            store(own, w, upper_halves(cell.match))
        scaled[step] = lane_sum(found) > 2.0**_SCALE_BITS
        if scaled[step]:
            less, one, bits = doubles(2.0**-_SCALE_BITS, like), one * 2.0**-_SCALE_BITS, bits + _SCALE_BITS
            right, corner, found = right * less, corner * less, found * less
            for w in range(2 * grid.stripe):
                store(work, w, load(work, w, lanes) * less)
    scaled[grid.steps] = lane_sum(found)
    return bits + math.log2(lane_sum(found))


@compiled
def backward(grid: Grid, scale: float, threshold: float, matches: Any, work: Any, scaled: Any) -> float:
    """Turn the odds that `forward` kept into each match's probability less `threshold`.

    It returns the expected number of matches. This is the forward recurrence from the other corner, in which opening a
    gap and holding for one change places.
    """
    like, lanes = grid.like, lanes_of(grid.like)
    zero, ending, gaps = doubles(0, like), 1 / scaled[grid.steps], beyond(work, 2 * grid.stripe * lanes)
    right, corner, expected = zero, zero, floats(0, like)
    for w in range(2 * grid.stripe):
        store(work, w, zero)
    for step in range(grid.steps - 1, -1, -1):
        if scaled[step]:
            less, ending = doubles(2.0**-_SCALE_BITS, like), ending * 2.0**-_SCALE_BITS
            right, corner = right * less, corner * less
            for w in range(2 * grid.stripe):
                store(work, w, load(work, w, lanes) * less)
        row, first = _row_odds(grid, step, scale), step * grid.stripe
        total, corner, right = corner, rolled(load(work, 0, lanes), zero, -1), rolled(right, zero, -1)
        for w in range(grid.stripe - 1, -1, -1):
            odds, down = load(grid.scores, first + w, lanes), load(work, 2 * w + 1, lanes)
            column = _column_gap(grid, gaps, w)
            onward = doubles(ending, like) + total + row.open * down + column.open * right
            store(work, 2 * w + 1, row.extend * down + column.hold * total)
            right, total = column.extend * right + row.hold * total, load(work, 2 * w, lanes)
            store(work, 2 * w, to_doubles(odds) * onward)
            probability = to_floats(from_upper_halves(load(matches, first + w, lanes)) * onward)
            expected = expected + probability
            gain = if_above(odds, floats(0, like), probability - floats(threshold, like), floats(CLOSED, like))
            store(grid.scores, first + w, gain)
    return lane_sum(expected)
