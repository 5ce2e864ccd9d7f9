"""A log-gamma function that vectorises well, for NumPy and JAX arrays alike."""

from typing import Any

import numpy as np

_HALF_LOG_2PI = float(np.log(2 * np.pi) / 2)


def log_gamma(x: Any) -> Any:
    """Return lgamma for x > 0, to 3e-7: Stirling's series at x + 3, brought down by the recurrence.

    It takes two logarithms and no branch, where `jax.scipy.special.gammaln` also works out an unused reflection.
    """
    xp, z = x.__array_namespace__(), x + 3
    r = 1 / z
    series = r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
    return (z - 3.5) * xp.log(z) - z + _HALF_LOG_2PI + series - xp.log(x * r * (1 - 2 * r) * (1 - r))


def fast_log_joint(counts: Any, log_weights: Any, alphas: Any) -> Any:
    """Return `direct.log_joint` transposed, from counts (20, columns) to (K, columns), so columns fill the vectors."""
    totals = alphas.sum(1, keepdims=True)
    constant = log_weights[:, None] + log_gamma(totals) - log_gamma(alphas).sum(1, keepdims=True)
    return constant + log_gamma(counts + alphas[..., None]).sum(1) - log_gamma(counts.sum(0) + totals)
