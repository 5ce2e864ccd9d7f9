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
    """Return ln P(one ordering of the residues, component k) = ln[rho_k Z(n + alpha_k) / Z(alpha_k)], (..., K)."""
    alphas = jnp.asarray(mixture.alphas)
    updated = jnp.asarray(counts, float)[..., None, :] + alphas
    residues = (gammaln(updated) - gammaln(alphas)).sum(-1)
    return jnp.log(mixture.weights) + residues - (gammaln(updated.sum(-1)) - gammaln(alphas.sum(-1)))


def log_evidence(counts: ArrayLike, mixture: Mixture) -> Array:
    """Return ln P of one ordering of the residues: the likelihood without its multinomial coefficient."""
    return logsumexp(log_joint(counts, mixture), axis=-1)


def log_likelihood(counts: ArrayLike, mixture: Mixture) -> Array:
    """Return the log-probability of each column's counts, given their total, as Easel reports it.

    It traces under `jit`, `vmap` and `grad`. Counts above about a thousand need `jax.enable_x64()`.

    Args:
        counts: Counts of shape (..., 20), in the order ACDEFGHIKLMNPQRSTVWY. They may be fractional.
        mixture: The prior, as a `Mixture`.

    Returns:
        ln P(n) in nats, with the multinomial coefficient, of shape (...).

    Example:
        Under a flat prior, each residue has the probability 1/20.

        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> print(f"{np.exp(hbscore.log_likelihood(np.eye(20)[0], flat)):.3f}")
        0.050
    """
    counts = jnp.asarray(counts, float)
    return log_evidence(counts, mixture) + gammaln(counts.sum(-1) + 1) - gammaln(counts + 1).sum(-1)


def component_posterior(counts: ArrayLike, mixture: Mixture) -> Array:
    """Return the probability that each component of the mixture gave rise to a column.

    It traces under `jit`, `vmap` and `grad`. Counts above about a thousand need `jax.enable_x64()`.

    Args:
        counts: Counts of shape (..., 20), in the order ACDEFGHIKLMNPQRSTVWY. They may be fractional.
        mixture: The prior, as a `Mixture` of K components.

    Returns:
        P(k | n), of shape (..., K).

    Example:
        The second component makes alanine ten times as likely as the first does.

        >>> import hbscore, numpy as np
        >>> alanine = np.eye(20)[0]
        >>> mixture = hbscore.Mixture(np.full(2, 0.5), np.stack([np.ones(20), 1 + 18 * alanine]))
        >>> print(f"{hbscore.component_posterior(alanine, mixture)[1]:.2f}")
        0.91
    """
    return jax.nn.softmax(log_joint(counts, mixture), axis=-1)


def posterior_mean(counts: ArrayLike, mixture: Mixture) -> Array:
    """Estimate the residue frequencies of a column from its counts, with the mixture's pseudocounts.

    It traces under `jit`, `vmap` and `grad`. Counts above about a thousand need `jax.enable_x64()`.

    Args:
        counts: Counts of shape (..., 20), in the order ACDEFGHIKLMNPQRSTVWY. They may be fractional.
        mixture: The prior, as a `Mixture`.

    Returns:
        E[theta | n] = sum_k P(k | n) (n + alpha_k) / (N + A_k), of shape (..., 20). N and A_k are the sums of n
        and of alpha_k.

    Example:
        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> print(np.round(hbscore.posterior_mean(5 * np.eye(20)[0], flat)[:3], 2))
        [0.24 0.04 0.04]
    """
    updated = jnp.asarray(counts, float)[..., None, :] + jnp.asarray(mixture.alphas)
    return (component_posterior(counts, mixture)[..., None] * updated / updated.sum(-1, keepdims=True)).sum(-2)


def pair_score(a: ArrayLike, b: ArrayLike, mixture: Mixture) -> Array:
    """Score columns in pairs, by the log-odds that the two share one background.

    It traces under `jit`, `vmap` and `grad`. Counts above about a thousand need `jax.enable_x64()`. For every column of
    one set against every column of another, `column_scores` is faster.

    Args:
        a: Counts of shape (..., 20), in the order ACDEFGHIKLMNPQRSTVWY. They may be fractional.
        b: Counts whose leading axes broadcast against those of `a`.
        mixture: The prior, as a `Mixture`.

    Returns:
        S(a, b) = log2 [P(a, b) / (P(a) P(b))] in bits, in the shape of the leading axes.

    Example:
        Under a flat prior, one alanine raises the probability of the next from 1/20 to 2/21.

        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> alanine = np.eye(20)[0]
        >>> print(f"{hbscore.pair_score(alanine, alanine, flat):.2f}")
        0.93
    """
    a, b = jnp.asarray(a, float), jnp.asarray(b, float)
    return (log_evidence(a + b, mixture) - (log_evidence(a, mixture) + log_evidence(b, mixture))) / jnp.log(2.0)
