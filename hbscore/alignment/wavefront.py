"""One strip of rows of many alignments, swept along its anti-diagonals: O(length) steps, each a flat vector.

With + for alternatives and * for succession, in any semiring:

    M[i, j] = s[i, j] * (1 + A[i-1, j-1])                      A = M + I + D
    I[i+1, j] = M[i, j] * open[i] * hold[j] + I[i, j] * extend[i]
    D[i, j+1] = M[i, j] * open[j] * hold[i] + D[i, j] * extend[j]

Rows past the end of an alignment may hold anything: no real cell depends on them, and callers ignore them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbscore.hardware import serial_jit

VOID = -1e9
# Sums of odds start at 2^-100 and stop at 2^100, which gives float32 a range of 200 bits.
ODDS_RANGE = 100.0
# A traceback byte: the state that is best in A (0 for M), then how M, the next I and the next D were reached.
IN_ROW_GAP, IN_COLUMN_GAP, STARTS, ROW_GAP_GOES_ON, COLUMN_GAP_GOES_ON = 1, 2, 4, 8, 16


class Strip(NamedTuple):
    scores: Any
    """(lanes, rows, width), in bits."""
    row_costs: Any
    """(3, rows, lanes), in bits: open, hold, extend."""
    column_costs: Any
    """(3, width, lanes)"""
    widths: Any
    """(lanes,): the columns that are in use."""


class Semiring(NamedTuple):
    from_bits: Callable[[Array], Array]
    plus: Callable[[Array, Array | float], Array]
    times: Callable[[Array, Array], Array]
    zero: float
    start: float
    ceiling: float


class Diagonal(NamedTuple):
    """The terms of the recurrence on one anti-diagonal, each of rows x lanes values."""

    before: Array
    match: Array
    row_gap: Array
    column_gap: Array
    row_gap_ways: tuple[Array, Array]
    column_gap_ways: tuple[Array, Array]


ODDS = Semiring(lambda s: jnp.exp2(jnp.minimum(s, 120)), jnp.add, jnp.multiply, 0, 2**-ODDS_RANGE, 2**ODDS_RANGE)
BEST = Semiring(lambda s: s, jnp.maximum, jnp.add, VOID, 0, -VOID)
LOG_ODDS = BEST._replace(plus=jnp.logaddexp2)
Observer = Callable[[Any, Diagonal, Array], tuple[Any, Any]]


@serial_jit
def products(rows: Array, columns: Array) -> Array:
    """Scores (lanes, rows, width) from vectors (lanes, rows, D) and (lanes, width, D)."""
    return jnp.einsum("brd,bnd->brn", rows, columns, precision=jax.lax.Precision.HIGHEST)


def _sweep(ring: Semiring, strip: Strip, edge: Array, observe: Observer, summary: Any) -> tuple[Array, Any, Any]:
    """The next edge, the final summary, and what `observe` gave out on each diagonal.

    An edge, (width, 2, lanes), carries A and I from one strip to the next.
    """
    lanes, rows, width = strip.scores.shape
    size = rows * lanes
    # The barrier keeps the transposition apart from the exponential; fused, neither is vectorised.
    cells = ring.from_bits(jax.lax.optimization_barrier(strip.scores.reshape(lanes, -1).T).ravel()).reshape(-1, lanes)
    row_open, row_hold, row_extend = ring.from_bits(-strip.row_costs).reshape(3, size)
    ceilings = jnp.where(jnp.arange(width)[:, None] < strip.widths, ring.ceiling, ring.zero).astype(cells.dtype)
    # Down a diagonal the columns run backwards.
    by_column = [
        jnp.pad(values[::-1], ((rows - 1, rows - 1), (0, 0)), constant_values=ring.zero).ravel()
        for values in (*ring.from_bits(-strip.column_costs), ceilings)
    ]
    edge = jnp.pad(edge, ((0, rows - 1), (0, 0), (0, 0)), constant_values=ring.zero)

    def step(carry: Any, entry: tuple[Array, Array]) -> tuple[Any, Any]:
        (before, above, row_gap, column_gap, summary), (diagonal, incoming) = carry, entry
        first = (width + rows - 2 - diagonal) * lanes
        column_open, column_hold, column_extend, ceiling = (
            jax.lax.dynamic_slice(values, (first,), (size,), allow_negative_indices=False) for values in by_column
        )
        above, row_gap = (jnp.concatenate([incoming[k], x[:-lanes]]) for k, x in enumerate((above, row_gap)))
        # Off either end of a row this reads the neighbouring row, and the ceiling silences it.
        scores = cells.at[jnp.arange(rows) * (width - 1) + diagonal].get(mode="promise_in_bounds").ravel()
        match = jnp.minimum(ring.times(scores, ring.plus(before, ring.start)), ceiling)
        down = ring.times(match, ring.times(row_open, column_hold)), ring.times(row_gap, row_extend)
        across = ring.times(match, ring.times(column_open, row_hold)), ring.times(column_gap, column_extend)
        summary, seen = observe(summary, Diagonal(before, match, row_gap, column_gap, down, across), diagonal)
        total, row_gap = ring.plus(match, ring.plus(row_gap, column_gap)), ring.plus(*down)
        outgoing = jnp.stack([total[-lanes:], row_gap[-lanes:]])
        return (above, total, row_gap, ring.plus(*across), summary), (outgoing, seen)

    zeros = jnp.full(size, ring.zero, cells.dtype)
    carry, (edges, seen) = jax.lax.scan(step, (zeros, zeros, zeros, zeros, summary), (jnp.arange(len(edge)), edge))
    return edges[rows - 1 :], carry[-1], seen


def _row_sums(ring: Semiring, strip: Strip, edge: Array) -> tuple[Array, Array]:
    sums = jnp.full(strip.row_costs[0].size, ring.zero, strip.scores.dtype)
    edge, sums, _ = _sweep(ring, strip, edge, lambda sums, d, _: (ring.plus(sums, d.match), None), sums)
    return edge, sums.reshape(strip.row_costs.shape[1:])


@serial_jit
def sum_strip(strip: Strip, edge: Array) -> tuple[Array, Array]:
    """The next edge, and the odds of all paths that end in each row, times 2^-100: (rows, lanes)."""
    return _row_sums(ODDS, strip, edge)


@jax.jit
def log_sum_strip(strip: Strip, edge: Array) -> tuple[Array, Array]:
    """Like `sum_strip`, but in bits: slower, with no limit to its range, and differentiable."""
    return _row_sums(LOG_ODDS, strip, edge)


@serial_jit
def best_strip(strip: Strip, edge: Array) -> tuple[Array, Array, Array, Array]:
    """The next edge; each row's best score and the diagonal where it ends; and traceback bytes by diagonal."""

    def observe(ends: tuple[Array, Array], d: Diagonal, diagonal: Array) -> tuple[Any, Array]:
        state = jnp.where(d.row_gap >= d.column_gap, IN_ROW_GAP, IN_COLUMN_GAP)
        byte = jnp.where(d.match >= jnp.maximum(d.row_gap, d.column_gap), 0, state) + STARTS * (d.before <= 0)
        byte += ROW_GAP_GOES_ON * jnp.less(*d.row_gap_ways) + COLUMN_GAP_GOES_ON * jnp.less(*d.column_gap_ways)
        return (jnp.maximum(ends[0], d.match), jnp.where(d.match > ends[0], diagonal, ends[1])), byte.astype(jnp.uint8)

    shape = strip.row_costs.shape[1:]
    ends = jnp.full(strip.row_costs[0].size, VOID, strip.scores.dtype), jnp.zeros(strip.row_costs[0].size, int)
    edge, (best, where), trace = _sweep(BEST, strip, edge, observe, ends)
    return edge, best.reshape(shape), where.reshape(shape), trace.reshape(-1, *shape)


@jax.jit
def posterior_strip(strip: Strip, edge: Array, onward: Array, ending: Array) -> tuple[Array, Array]:
    """The probability of each match, and of each crossing of the edge above: the gradient of the log sum.

    `onward` is the probability of each crossing of the edge below, and `ending` that of ending in each row.
    """
    _, pull_back = jax.vjp(
        lambda scores, above: log_sum_strip(strip._replace(scores=scores), above), strip.scores, edge
    )
    return pull_back((onward, ending))
