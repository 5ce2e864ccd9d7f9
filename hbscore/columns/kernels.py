"""The factorised score on the device: features for each column, then one matrix product for each component."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jax.typing import DTypeLike

from hbscore.columns.factors import Factors
from hbscore.model.basis import node_weights

# A GPU's default, TF32, keeps ten bits: too few for exponents in the hundreds.
EXACT = jax.lax.Precision.HIGHEST


class Features(NamedTuple):
    vectors: Array
    """(K, width, columns)"""
    biases: Array
    """(K, columns): ln P(k | n) - ln(rho_k) / 2."""


@partial(jax.jit, static_argnames="dtype")
def column_features(counts: Array, factors: Factors, dtype: DTypeLike) -> Features:
    """Call with float64 enabled: the biases are differences of large numbers."""
    weights = node_weights(counts, factors.basis)
    joint = jnp.einsum("ktj,tjn->kn", factors.log_risings, weights, precision=EXACT) + factors.log_weights[:, None]
    biases = joint - logsumexp(joint, 0) - factors.log_weights[:, None] / 2
    table = jnp.einsum("tsj,tjn->tsn", factors.features.astype(dtype), weights.astype(dtype), precision=EXACT)
    return Features(table.reshape(-1, len(counts))[factors.slots], biases.astype(dtype))


@jax.jit
def as_query(features: Features, signs: Array) -> Features:
    """Signed, and with vectors of shape (K, columns, width)."""
    return Features(
        (features.vectors * signs.astype(features.vectors.dtype)[..., None]).swapaxes(1, 2), features.biases
    )


@jax.jit
def tile_scores(query: Features, target: Features) -> Array:
    """S in bits, (query columns, target columns)."""

    def add_component(sums: tuple[Array, Array], sides: tuple[Features, Features]) -> tuple[tuple[Array, Array], None]:
        (top, total), (a, b) = sums, sides
        exponent = jnp.matmul(a.vectors, b.vectors, precision=EXACT) + a.biases[:, None] + b.biases
        ratio = jnp.exp(-jnp.abs(exponent - top))
        return (jnp.maximum(top, exponent), jnp.where(exponent > top, total * ratio + 1, total + ratio)), None

    zeros = jnp.zeros((query.biases.shape[1], target.biases.shape[1]), query.biases.dtype)
    (top, total), _ = jax.lax.scan(add_component, (zeros - jnp.inf, zeros), (query, target))
    return ((top + jnp.log(total)) / jnp.log(2)).astype(jnp.float32)
