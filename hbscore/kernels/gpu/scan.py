"""The Forward algorithm in plain JAX, which any accelerator can run. Its state goes through memory at every step.

Queries of like length lie along the rows. Each lane's targets stream past them end to end, so that an anti-diagonal is
always full. A step is one batched matrix product and the recurrence.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.encoding.block import signs_of
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, Groups, Placed, bucket
from hbscore.kernels.quantisation import BLANK_BIAS, MANTISSA_BITS
from hbscore.model.recurrence import Gap, recurrence
from hbscore.runtime import hardware

_LEAST_ROWS, _UNROLLED = 32, 2
# Past this a step's launches are hidden behind its work. A cell's state and temporaries take about this many bytes.
_STEP_CELLS, _CELL_BYTES = 2**23, 256


@partial(jax.jit, static_argnames=("rows", "summed"), donate_argnames="odds")
def scan_slots(odds: Array, queries: Groups, slots: Array, targets: Groups, rows: int, summed: bool) -> Array:
    """Return `odds` with the rows of these query slots filled in. No query among them is longer than `rows`."""
    plus, groups = jnp.add if summed else jnp.maximum, len(targets.starts) - 1
    step, heights = recurrence(plus, jnp.multiply).step, jnp.arange(rows)[:, None]
    inside, lanes = heights < queries.lengths[slots], slots % LANES
    at = queries.starts[slots // LANES] + heights * inside
    # bfloat16 holds the numbers exactly, and float32 their sums.
    own = (queries.numbers[at, lanes] * inside[..., None] * signs_of(queries.numbers[0])).astype(jnp.bfloat16)
    bias = jnp.where(inside, queries.biases[at, lanes], BLANK_BIAS)[..., None]
    row = Gap(*((queries.gaps[at, k, lanes] * inside)[..., None] for k in range(3)))
    shift = MANTISSA_BITS - queries.scales[slots][:, None]

    def backwards(values: Array, blank: int) -> Array:
        """Reverse and pad the targets' columns, which is their order down an anti-diagonal."""
        return jnp.pad(values[::-1], [(rows - 1, rows - 1)] + [(0, 0)] * (values.ndim - 1), constant_values=blank)

    columns = jnp.arange(len(targets.numbers))
    owners = (columns[:, None] >= targets.starts[1:]).sum(1)
    stream = (
        backwards(targets.numbers.astype(jnp.bfloat16), 0),
        backwards(targets.biases, BLANK_BIAS),
        backwards(targets.gaps, 0),
        backwards(targets.scales.reshape(groups, LANES)[jnp.minimum(owners, groups - 1)], 0),
        backwards(jnp.where(columns + 1 < jnp.append(targets.starts, 0)[owners + 1], owners, groups), groups),
    )

    def lowered(values: Array) -> Array:
        return jnp.pad(values[:-1], ((1, 0), (0, 0), (0, 0)))

    def advance(state: Any, start: Array) -> tuple[Any, None]:
        """Do one anti-diagonal, and add what leaves its last row to that group of targets' sums."""
        before_last, last, down, right, found, by_group = state
        numbers, biases, gaps, scales, group = (jax.lax.dynamic_slice_in_dim(each, start, rows) for each in stream)
        sums = jnp.einsum("iqk,itk->iqt", own, numbers, preferred_element_type=jnp.float32).astype(jnp.int32)
        cells = jax.lax.bitcast_convert_type((sums << (shift - scales[:, None])) + bias + biases[:, None], jnp.float32)
        column = Gap(*(gaps[:, k, None] for k in range(3)))
        cell = step(cells, 1, lowered(before_last), lowered(down), right, row, column)
        # Chosen, not multiplied: one target's overflow must not reach the next.
        total, right = (jnp.where((group < groups)[:, None, None], x, 0) for x in (cell.total, cell.right))
        found = plus(lowered(found), cell.match)
        by_group = by_group.at[group[-1]].set(plus(by_group[group[-1]], found[-1]))
        return (last, total, cell.down, right, found, by_group), None

    zeros, empty = (jnp.zeros((size, len(slots), LANES), jnp.float32) for size in (rows, groups + 1))
    starts = jnp.arange(len(stream[0]) - rows, -1, -1)
    by_group = jax.lax.scan(advance, (*[zeros] * 5, empty), starts, unroll=_UNROLLED)[0][-1]
    return odds.at[slots].set(by_group[:groups].swapaxes(0, 1).reshape(len(slots), -1))


def scanned(queries: Placed, targets: Placed, patches: np.ndarray, summed: bool) -> Array:
    """Return the summed odds, (query slots, target slots), which are right only within the `patches`."""
    odds = jnp.zeros((len(queries.lengths), len(targets.lengths)), jnp.float32)
    wanted = np.repeat(patches.any(1), QUERY_LANES) & (queries.lengths > 0)
    heights = np.array([bucket(max(length, _LEAST_ROWS)) for length in queries.lengths.tolist()]) * wanted
    cells = min(_STEP_CELLS, hardware.current().free_bytes // _CELL_BYTES)
    for rows in np.unique(heights[wanted]).tolist():
        alike = np.flatnonzero(heights == rows).astype(np.int32)
        size = min(1 << (len(alike) - 1).bit_length(), 1 << max((cells // (rows * LANES)).bit_length() - 1, 0))
        for slots in np.pad(alike, (0, -len(alike) % size), "edge").reshape(-1, size):
            odds = scan_slots(odds, queries.groups, slots, targets.groups, rows, summed)
    return odds
