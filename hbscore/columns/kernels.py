"""The factorised score on the device: features for each column, then one matrix product for each component."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.columns.factors import WIDTH_STEP, Factors
from hbscore.columns.log_sum import LogSum
from hbscore.hardware import serial_jit
from hbscore.model.basis import node_weights

# A GPU's default, TF32, keeps ten bits: too few for exponents in the hundreds.
EXACT = jax.lax.Precision.HIGHEST
# Far enough above the least float32 that terms which underflow do not matter.
_LEAST_ODDS = 1e-28


class Features(NamedTuple):
    vectors: Array
    """(K, width, columns)"""
    biases: Array
    """(K, columns): ln P(k | n) - ln(rho_k) / 2."""


@jax.jit
def column_features(counts: Array, factors: Factors) -> Features:
    """In the type of `factors.features`. Call with float64 enabled: the biases are differences of large numbers."""
    dtype = factors.features.dtype
    weights = node_weights(counts, factors.basis)
    joint = jnp.einsum("ktj,tjn->kn", factors.log_risings, weights, precision=EXACT) + factors.log_weights[:, None]
    biases = joint - logsumexp(joint, 0) - factors.log_weights[:, None] / 2
    table = jnp.einsum("tsj,tjn->tsn", factors.features, weights.astype(dtype), precision=EXACT)
    return Features(table.reshape(-1, len(counts))[factors.slots], biases.astype(dtype))


@jax.jit
def as_query(features: Features, signs: Array) -> Features:
    """Signed, and with vectors of shape (K, columns, width)."""
    return Features(
        (features.vectors * signs.astype(features.vectors.dtype)[..., None]).swapaxes(1, 2), features.biases
    )


def _exponents(query: Features, target: Features, widths: Array) -> Callable[[Array], Array]:
    """From k to the logarithm of its share of 2^S. Each component's product is only as wide as it needs."""

    def product(width: int, k: Array) -> Array:
        return jnp.matmul(query.vectors[k, :, :width], target.vectors[k, :width], precision=EXACT)

    products = [partial(product, width) for width in range(WIDTH_STEP, target.vectors.shape[1] + 1, WIDTH_STEP)]
    return lambda k: (
        jax.lax.switch(widths[k] // WIDTH_STEP - 1, products, k) + query.biases[k, :, None] + target.biases[k]
    )


def _zeros(query: Features, target: Features) -> Array:
    return jnp.zeros((query.biases.shape[1], target.biases.shape[1]), query.biases.dtype)


@serial_jit
def tile_scores(query: Features, target: Features, widths: Array) -> Array:
    """S in bits, (query columns, target columns)."""
    exponent = _exponents(query, target, widths)
    total = jax.lax.fori_loop(
        0, len(widths), lambda k, total: total.plus(exponent(k)), LogSum.empty(_zeros(query, target))
    )
    return total.bits()


@serial_jit
def shallow_tile_scores(query: Features, target: Features, widths: Array) -> Array:
    """The same in one pass after each product, by adding up plain odds. Where they leave float32, S is not finite."""
    exponent = _exponents(query, target, widths)
    odds = jax.lax.fori_loop(0, len(widths), lambda k, odds: odds + jnp.exp(exponent(k)), _zeros(query, target))
    return jnp.log2(jnp.where(odds < _LEAST_ODDS, 0, odds)).astype(jnp.float32)
