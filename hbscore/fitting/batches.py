"""Mini-batches of columns, held on the device as the interpolation weights that the likelihood multiplies."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.model.basis import CountBasis, count_basis, node_weights
from hbscore.runtime import hardware

# Refinement takes this many times the columns of a step of split-and-merge.
REFINING_SCALE = 4
_STEPS_A_CALL = 25
# A chunk of this many columns stays in a CPU's cache between the two products of a step.
_CPU_CHUNK = 256
_POOL_BYTES = 2**28


class Pool(NamedTuple):
    """Columns on the device, in chunks of one size from which mini-batches are picked."""

    weights: Array
    """(chunks, 21 * nodes, columns): each column's interpolation weights, from `node_weights`."""
    present: Array
    """(chunks, columns): 0 for padding."""


class MiniBatch(NamedTuple):
    """The columns of one step: the chunks `picks[:size]` of a pool."""

    pool: Pool
    picks: Any
    size: Any


def basis_for(counts: np.ndarray) -> CountBasis:
    """Choose interpolation nodes that cover the range of these counts."""
    lowest = min(1.0, *(float(band[band > 0].min()) for band in np.array_split(counts, len(counts) // 2**16 + 1)))
    highs = np.maximum(np.append(counts.max(0), counts.sum(1).max()), 2).astype(float)
    shift = 0 if lowest == 1 else 1e-3
    size = 4 * int(np.ceil(np.log(highs[-1] / (lowest + shift)) / 3.5 + 1))
    basis = count_basis(np.full(21, lowest), highs, np.full(21, shift), size)
    return CountBasis(*(np.asarray(part, np.float32) for part in basis))


@jax.jit
def pool_of(chunks: Array, basis: CountBasis) -> Pool:
    """Build a pool from counts (chunks, columns, 20), in which empty columns are padding."""
    weights = jax.lax.map(lambda counts: node_weights(counts, basis).reshape(-1, len(counts)), chunks)
    return Pool(weights, jnp.any(chunks > 0, 2).astype(jnp.float32))


class StepGroup(NamedTuple):
    """The mini-batches of the steps that one compiled call takes. `batches.picks` has a row for each step."""

    batches: MiniBatch
    steps: int


class Batches:
    """A source of mini-batches.

    If the columns fit one pool, they are turned into weights once. Otherwise a pool is sampled for each group of steps.
    """

    def __init__(self, counts: np.ndarray, batch_size: int, seed: int) -> None:
        self.basis, self._counts = basis_for(counts), counts
        batch_size = min(batch_size, len(counts))
        self._chunks_a_step = 1 if hardware.current().accelerated else -(-batch_size // _CPU_CHUNK)
        self._width = -(-batch_size // self._chunks_a_step)
        self._chunks, self._whole = -(-len(counts) // self._width), None
        fitting = _POOL_BYTES // (4 * self.basis.nodes.size * self._width)
        # A power of two, so that inputs of like size share their kernels.
        self._capacity = 2 ** (self._chunks - 1).bit_length()
        if self._capacity <= fitting:
            self._whole = self._pool(np.random.default_rng(seed).permutation(len(counts)), self._chunks)
        else:
            self._capacity = self._chunks_a_step * int(
                np.clip(fitting // self._chunks_a_step, REFINING_SCALE, _STEPS_A_CALL)
            )

    def _pool(self, columns: np.ndarray, chunks: int) -> Pool:
        """Deal these columns out to the chunks of a pool in turn, so that the chunks are equally full."""
        counts, places = np.zeros((self._capacity, self._width, 20), np.float32), np.arange(len(columns))
        counts[places % chunks, places // chunks] = self._counts[columns]
        return pool_of(counts, self.basis)

    def calls(self, rng: np.random.Generator, steps: int, scale: int) -> Iterator[StepGroup]:
        """Yield groups of steps, `steps` in all, whose mini-batches are `scale` times the batch size."""
        size = min(scale * self._chunks_a_step, self._chunks)
        at_once = _STEPS_A_CALL if self._whole else min(self._capacity // size, _STEPS_A_CALL)
        order = np.empty(0, int)
        for first in range(0, steps, at_once):
            taken = min(at_once, steps - first)
            wanted, pool = taken * size, self._whole
            if pool is None:
                columns = wanted * self._width
                pool = self._pool(rng.choice(len(self._counts), columns, replace=columns > len(self._counts)), wanted)
                order = np.arange(wanted)
            while len(order) < wanted:
                order = np.append(order, rng.permutation(self._chunks))
            picks = np.zeros((_STEPS_A_CALL, REFINING_SCALE * self._chunks_a_step), np.int32)
            picks[:taken, :size] = order[:wanted].reshape(taken, size)
            order = order[wanted:]
            yield StepGroup(MiniBatch(pool, picks, size), taken)
