"""Special functions in the forms that XLA vectorises well: log-gamma, and a running log-sum-exp."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

_HALF_LOG_2PI = float(np.log(2 * np.pi) / 2)


def log_gamma(x: Array) -> Array:
    """Return lgamma for x > 0, to 3e-7: Stirling's series at x + 3, brought down by the recurrence.

    It takes two logarithms and no branch, where `jax.scipy.special.gammaln` also works out an unused reflection.
    """
    z = x + 3
    r = 1 / z
    series = r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
    return (z - 3.5) * jnp.log(z) - z + _HALF_LOG_2PI + series - jnp.log(x * r * (1 - 2 * r) * (1 - r))


def fast_log_joint(counts: Array, log_weights: Array, alphas: Array) -> Array:
    """Return `direct.log_joint` transposed, from counts (20, columns) to (K, columns), so columns fill the vectors."""
    totals = alphas.sum(1, keepdims=True)
    constant = log_weights[:, None] + log_gamma(totals) - log_gamma(alphas).sum(1, keepdims=True)
    return constant + log_gamma(counts + alphas[..., None]).sum(1) - log_gamma(counts.sum(0) + totals)


class LogSum(NamedTuple):
    """A running sum, held as exp(top) * scaled. A further term costs one exponential and no logarithm."""

    top: Array
    scaled: Array

    @staticmethod
    def empty(zeros: Array) -> "LogSum":
        return LogSum(zeros - jnp.inf, zeros)

    def plus(self, exponent: Array) -> "LogSum":
        ratio = jnp.exp(-jnp.abs(exponent - self.top))
        scaled = jnp.where(exponent > self.top, self.scaled * ratio + 1, self.scaled + ratio)
        return LogSum(jnp.maximum(self.top, exponent), scaled)

    def bits(self) -> Array:
        return ((self.top + jnp.log(self.scaled)) / jnp.log(2)).astype(jnp.float32)
