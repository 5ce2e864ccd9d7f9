"""The sweep in JAX, shaped for a GPU.

Queries of like length lie along the rows. Targets stream past them end to end, with a blank column after each, so that
an anti-diagonal is always full. A step is one batched matrix product and the recurrence.
"""

import heapq
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore import hardware
from hbscore.alignment.recurrence import Gap, recurrence
from hbscore.alignment.rounding import BLANK_BIAS, MANTISSA_BITS, Rounded
from hbscore.encoding.block import columns_of

_STREAMS, _LEAST_ROWS = 128, 32
# Past this a step's launches are hidden behind its work. A cell's state and temporaries take about this many bytes.
_STEP_CELLS, _CELL_BYTES = 2**23, 256
UNROLLED = 2


class Lines(NamedTuple):
    """Columns along the first axis, and queries or streams along the second."""

    numbers: Any
    """(columns, lines, dimensions): bfloat16 holds them exactly, and float32 their sums."""
    biases: Any
    scales: Any
    gaps: Any
    """(columns, lines, 3)"""
    owners: Any
    """Each column's profile; in a blank column, the number of profiles."""


@partial(jax.jit, static_argnames=("count", "summed"))
def sweep_lines(queries: Lines, streams: Lines, count: int, summed: bool) -> Array:
    """The odds (queries, count) of targets with numbers below `count`."""
    rows, plus = len(queries.numbers), jnp.add if summed else jnp.maximum
    step = recurrence(plus, jnp.multiply).step
    row = Gap(*jnp.moveaxis(queries.gaps[:, :, None], -1, 0))
    # Down an anti-diagonal the columns run backwards. What lies before and after a stream is blank.
    blanks = Lines(0, BLANK_BIAS, 0, 0, count)
    backwards = jax.tree.map(
        lambda x, blank: jnp.pad(x[::-1], [(rows - 1, rows - 1)] + [(0, 0)] * (x.ndim - 1), constant_values=blank),
        streams,
        blanks,
    )

    def lowered(values: Array) -> Array:
        return jnp.pad(values[:-1], ((1, 0), (0, 0), (0, 0)))

    def advance(state: Any, start: Array) -> tuple[Any, Array]:
        before_last, last, down, right, found = state
        window = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, rows), backwards)
        sums = jnp.einsum("iqk,itk->iqt", queries.numbers, window.numbers, preferred_element_type=jnp.float32)
        shifts = MANTISSA_BITS - queries.scales[:, :, None] - window.scales[:, None]
        exponents = (sums.astype(jnp.int32) << shifts) + queries.biases[:, :, None] + window.biases[:, None]
        odds, column = (
            jax.lax.bitcast_convert_type(exponents, jnp.float32),
            Gap(*jnp.moveaxis(window.gaps[:, None], -1, 0)),
        )
        cell = step(odds, 1, lowered(before_last), lowered(down), right, row, column)
        # Chosen, not multiplied: one target's overflow must not reach the next.
        total, right = (jnp.where((window.owners < count)[:, None], x, 0) for x in (cell.total, cell.right))
        found = plus(lowered(found), cell.match)
        return (last, total, cell.down, right, found), found[-1]

    zeros = jnp.zeros((rows, queries.numbers.shape[1], streams.numbers.shape[1]), jnp.float32)
    starts = jnp.arange(len(backwards.numbers) - rows, -1, -1)
    by_column = jax.lax.scan(advance, (zeros,) * 5, starts, unroll=UNROLLED)[1][rows - 1 :]
    by_column = jnp.where(jnp.isnan(by_column), jnp.inf, by_column).swapaxes(1, 2).reshape(streams.owners.size, -1)
    collect = jax.ops.segment_sum if summed else jax.ops.segment_max
    return collect(by_column, streams.owners.ravel(), count + 1)[:count].T


def _bucket(size: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, ..., so that few shapes are compiled."""
    power = 1 << (int(size) - 1).bit_length()
    return power * 3 // 4 if size <= power * 3 // 4 else power


def _lines(
    block: Rounded, members: np.ndarray, lines: np.ndarray, starts: np.ndarray, shape: tuple[int, int], count: int
) -> Lines:
    """Each member lies in its line, from its start."""
    lengths, columns = np.diff(block.offsets)[members], columns_of(block.offsets, members)
    places = columns + np.repeat(starts - block.offsets[members], lengths), np.repeat(lines, lengths)

    def spread(values: np.ndarray, blank: int) -> np.ndarray:
        laid = np.full((*shape, *values.shape[1:]), blank, values.dtype)
        laid[places] = values
        return laid

    return Lines(
        spread(block.numbers[columns], 0).astype(jnp.bfloat16),
        spread(block.biases[columns], BLANK_BIAS),
        spread(np.repeat(block.scales[members], lengths), 0),
        spread(block.gaps[columns], 0),
        spread(np.repeat(members, lengths).astype(np.int32), count),
    )


def _streams(targets: Rounded, count: int) -> Lines:
    """The longest first, each into the emptiest stream. There are no more streams than the targets can fill."""
    sizes = np.diff(targets.offsets) + 1
    members, streams = np.argsort(-sizes, kind="stable"), min(_STREAMS, 1 << int(np.log2(sizes.sum() / sizes.max())))
    loads, placed = [(0, line) for line in range(streams)], []
    for size in sizes[members].tolist():
        placed.append(heapq.heapreplace(loads, (loads[0][0] + size, loads[0][1])))
    starts, lines = np.array(placed).T
    return _lines(targets, members, lines, starts, (_bucket(max(loads)[0]), streams), count)


def sweep_on_device(queries: Rounded, targets: Rounded, wanted: np.ndarray, summed: bool) -> np.ndarray:
    """The odds (queries, targets). All batches are sent off before any is waited for."""
    count, odds = _bucket(wanted.shape[1]), np.zeros(wanted.shape, np.float32)
    streams = jax.device_put(_streams(targets, count))
    signed = queries.signed()
    heights = np.array([_bucket(max(length, _LEAST_ROWS)) for length in np.diff(queries.offsets)]) * wanted.any(1)
    cells, running = min(_STEP_CELLS, hardware.current().free_bytes // _CELL_BYTES), []
    for rows in np.unique(heights[heights > 0]).tolist():
        alike = np.flatnonzero(heights == rows)
        # The sums of every column are kept until the end, so a long stream limits the batch as many rows do.
        room = cells // (max(rows, len(streams.numbers) // 16) * streams.numbers.shape[1])
        size = min(1 << (len(alike) - 1).bit_length(), 1 << max(room.bit_length() - 1, 0))
        for members in np.split(alike, range(size, len(alike), size)):
            batch = _lines(signed, members, np.arange(len(members)), 0 * members, (rows, size), len(heights))
            running.append((members, sweep_lines(batch, streams, count, summed)))
    for members, result in running:
        odds[members] = np.asarray(result)[: len(members), : wanted.shape[1]]
    return odds
