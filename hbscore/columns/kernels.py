"""The factorised score on the device: features for each column, then one matrix product for each component."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.columns.factors import WIDTH_STEP, Factors
from hbscore.hardware import serial_jit
from hbscore.model.basis import node_weights

# A GPU's default, TF32, keeps ten bits: too few for exponents in the hundreds.
EXACT = jax.lax.Precision.HIGHEST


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


@serial_jit
def tile_scores(query: Features, target: Features, widths: Array) -> Array:
    """S in bits, (query columns, target columns). Each component's product is only as wide as it needs."""

    def product(width: int, k: Array) -> Array:
        return jnp.matmul(query.vectors[k, :, :width], target.vectors[k, :width], precision=EXACT)

    products = [partial(product, width) for width in range(WIDTH_STEP, target.vectors.shape[1] + 1, WIDTH_STEP)]

    def add_component(k: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        top, total = sums
        exponent = (
            jax.lax.switch(widths[k] // WIDTH_STEP - 1, products, k) + query.biases[k, :, None] + target.biases[k]
        )
        ratio = jnp.exp(-jnp.abs(exponent - top))
        return jnp.maximum(top, exponent), jnp.where(exponent > top, total * ratio + 1, total + ratio)

    zeros = jnp.zeros((query.biases.shape[1], target.biases.shape[1]), query.biases.dtype)
    top, total = jax.lax.fori_loop(0, len(widths), add_component, (zeros - jnp.inf, zeros))
    return ((top + jnp.log(total)) / jnp.log(2)).astype(jnp.float32)
