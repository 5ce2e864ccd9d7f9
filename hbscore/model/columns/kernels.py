"""The factorised score on the device: features for each column, then one matrix product for each component."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.model.basis import node_weights
from hbscore.model.columns.factors import WIDTH_STEP, Factors
from hbscore.model.columns.log_sum import LogSum
from hbscore.runtime.hardware import serial_jit

# A GPU's default, TF32, keeps ten bits: too few for exponents in the hundreds.
EXACT = jax.lax.Precision.HIGHEST
# Far enough above the least float32 that terms which underflow do not matter.
_LEAST_ODDS = 1e-28


class ColumnFeatures(NamedTuple):
    """What the products need of a set of columns."""

    vectors: Array
    """(dimensions, columns): the eigenfunctions at each column's counts, component after component."""
    biases: Array
    """(K, columns): ln P(k | n) - ln(rho_k) / 2."""


class Patch(NamedTuple):
    """The shape of a product: the part of a tile that it covers, and the greatest of the components' widths."""

    rows: int
    columns: int
    widest: int


@serial_jit
def column_features(counts: Array, factors: Factors) -> ColumnFeatures:
    """Interpolate the features of counts (columns, 20), in the dtype of `factors.features`.

    Call it with float64 enabled, since the biases are differences of large numbers.
    """
    dtype = factors.features.dtype
    weights = node_weights(counts, factors.basis)
    joint = jnp.einsum("ktj,tjn->kn", factors.log_risings, weights, precision=EXACT) + factors.log_weights[:, None]
    biases = joint - logsumexp(joint, 0) - factors.log_weights[:, None] / 2
    table = jnp.einsum("tsj,tjn->tsn", factors.features, weights.astype(dtype), precision=EXACT)
    return ColumnFeatures(table.reshape(-1, len(counts))[factors.slots], biases.astype(dtype))


@serial_jit
def as_query(features: ColumnFeatures, signs: Array) -> ColumnFeatures:
    """Turn features into the left side of a product: signed, with vectors of shape (columns, dimensions)."""
    return ColumnFeatures(features.vectors.T * signs.astype(features.vectors.dtype), features.biases)


def _part(values: Array, top: Array, left: Array, shape: tuple[int, int]) -> Array:
    return jax.lax.dynamic_slice(values, (jnp.int32(top), jnp.int32(left)), shape, allow_negative_indices=False)


def _by_patches(
    patch_bits: Callable[[Callable[[Array], Array], Array], Array],
    query: ColumnFeatures,
    target: ColumnFeatures,
    widths: Array,
    patch: Patch,
) -> Array:
    """Fill a tile of scores patch by patch.

    `patch_bits` sums over the components. It is given the function from k to the logarithm of that component's share of
    2^S, and a patch of zeros.
    """
    shape, firsts = (query.biases.shape[1], target.biases.shape[1]), jnp.cumsum(widths) - widths
    across = shape[1] // patch.columns

    def fill(number: Array, scores: Array) -> Array:
        top, left = number // across * patch.rows, number % across * patch.columns

        def product(width: int, first: Array) -> Array:
            rows = _part(query.vectors, top, first, (patch.rows, width))
            return jnp.matmul(rows, _part(target.vectors, first, left, (width, patch.columns)), precision=EXACT)

        # Each component's product is only as wide as it needs.
        products = [partial(product, width) for width in range(WIDTH_STEP, patch.widest + 1, WIDTH_STEP)]

        def exponent(k: Array) -> Array:
            ours, theirs = (
                _part(query.biases, k, top, (1, patch.rows)),
                _part(target.biases, k, left, (1, patch.columns)),
            )
            return jax.lax.switch(widths[k] // WIDTH_STEP - 1, products, firsts[k]) + ours.T + theirs

        bits = patch_bits(exponent, jnp.zeros((patch.rows, patch.columns), query.biases.dtype))
        return jax.lax.dynamic_update_slice(scores, bits, (top, left))

    return jax.lax.fori_loop(0, shape[0] // patch.rows * across, fill, jnp.zeros(shape, jnp.float32))


@partial(serial_jit, static_argnames="patch")
def tile_scores(query: ColumnFeatures, target: ColumnFeatures, widths: Array, patch: Patch) -> Array:
    """Return the scores in bits, (query columns, target columns)."""

    def bits(exponent: Callable[[Array], Array], zeros: Array) -> Array:
        return jax.lax.fori_loop(0, len(widths), lambda k, total: total.plus(exponent(k)), LogSum.empty(zeros)).bits()

    return _by_patches(bits, query, target, widths, patch)


@partial(serial_jit, static_argnames="patch")
def shallow_tile_scores(query: ColumnFeatures, target: ColumnFeatures, widths: Array, patch: Patch) -> Array:
    """Do as `tile_scores`, but faster, by adding up plain odds. Where they leave float32, a score is not finite."""

    def bits(exponent: Callable[[Array], Array], zeros: Array) -> Array:
        odds = jax.lax.fori_loop(0, len(widths), lambda k, odds: odds + jnp.exp(exponent(k)), zeros)
        return jnp.log2(jnp.where(odds < _LEAST_ODDS, 0, odds)).astype(jnp.float32)

    return _by_patches(bits, query, target, widths, patch)
