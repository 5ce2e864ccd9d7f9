"""A log-gamma function that vectorises well."""

import jax.numpy as jnp
import numpy as np
from jax import Array

_HALF_LOG_2PI = float(np.log(2 * np.pi) / 2)


def log_gamma(x: Array) -> Array:
    """lgamma for x > 0, to 3e-7: Stirling's series at x + 3, brought down by the recurrence.

    Two logarithms and no branch, where `jax.scipy.special.gammaln` also works out a reflection that is never used.
    """
    z = x + 3
    r = 1 / z
    series = r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
    return (z - 3.5) * jnp.log(z) - z + _HALF_LOG_2PI + series - jnp.log(x * r * (1 - 2 * r) * (1 - r))


def fast_log_joint(counts: Array, log_weights: Array, alphas: Array) -> Array:
    """ln[rho_k Z(n + alpha_k) / Z(alpha_k)], from counts (20, columns) to (K, columns): columns are the vector axis."""
    totals = alphas.sum(1, keepdims=True)
    constant = log_weights[:, None] + log_gamma(totals) - log_gamma(alphas).sum(1, keepdims=True)
    return constant + log_gamma(counts + alphas[..., None]).sum(1) - log_gamma(counts.sum(0) + totals)
