"""The paper's formulas as written: pure functions to `jit`, `vmap` and `grad`.

Counts have shape (..., 20). The arithmetic is float32 unless the caller enables float64
(`with jax.enable_x64():`), which counts above about a thousand need.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from jax.typing import ArrayLike

from hbscore.model.mixture import Mixture


def log_joint(counts: ArrayLike, mixture: Mixture) -> Array:
    """ln[rho_k Z(n + alpha_k) / Z(alpha_k)]: one ordering of the residues, and component k. Shape (..., K)."""
    alphas = jnp.asarray(mixture.alphas)
    updated = jnp.asarray(counts, float)[..., None, :] + alphas
    residues = (gammaln(updated) - gammaln(alphas)).sum(-1)
    return jnp.log(mixture.weights) + residues - (gammaln(updated.sum(-1)) - gammaln(alphas.sum(-1)))


def log_evidence(counts: ArrayLike, mixture: Mixture) -> Array:
    """ln P of one ordering of the residues: the likelihood without its multinomial coefficient."""
    return logsumexp(log_joint(counts, mixture), axis=-1)


def log_likelihood(counts: ArrayLike, mixture: Mixture) -> Array:
    """ln P(n) in nats, with the multinomial coefficient, as Easel reports it."""
    counts = jnp.asarray(counts, float)
    return log_evidence(counts, mixture) + gammaln(counts.sum(-1) + 1) - gammaln(counts + 1).sum(-1)


def component_posterior(counts: ArrayLike, mixture: Mixture) -> Array:
    """P(k | n), of shape (..., K)."""
    return jax.nn.softmax(log_joint(counts, mixture), axis=-1)


def posterior_mean(counts: ArrayLike, mixture: Mixture) -> Array:
    """E[theta | n] = sum_k P(k | n) (n + alpha_k) / (N + A_k), of shape (..., 20)."""
    updated = jnp.asarray(counts, float)[..., None, :] + jnp.asarray(mixture.alphas)
    return (component_posterior(counts, mixture)[..., None] * updated / updated.sum(-1, keepdims=True)).sum(-2)


def pair_score(a: ArrayLike, b: ArrayLike, mixture: Mixture) -> Array:
    """S(a, b) = log2 P(a, b) / (P(a) P(b)) in bits; leading axes broadcast."""
    a, b = jnp.asarray(a, float), jnp.asarray(b, float)
    return (log_evidence(a + b, mixture) - (log_evidence(a, mixture) + log_evidence(b, mixture))) / jnp.log(2.0)
