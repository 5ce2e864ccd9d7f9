"""The marginal likelihood of a batch of columns, and its gradient, as matrix products."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.fitting.batches import MiniBatch
from hbscore.model.basis import CountBasis
from hbscore.model.mixture import Mixture, Parameters, log_weights_and_alphas
from hbscore.model.precise import TERM_SIGNS
from hbscore.model.special import log_gamma

# Beyond these, float32 gradients are noise; data that wants more is not a multinomial sample.
MAX_CONCENTRATION = 2000.0
MIN_ALPHA = 1e-5


def unconstrained(mixture: Mixture, slots: int) -> Parameters:
    """Return a mixture's parameters, padded to `slots` components with copies of the last, which a mask hides."""
    rows = np.minimum(np.arange(slots), len(mixture.weights) - 1)
    return Parameters(*(part[rows].astype(np.float32) for part in mixture.parameters()))


def constrained(parameters: Parameters, used: Array) -> tuple[Array, Array]:
    """Return the log weights and the alphas, with no weight for the slots that are not `used`."""
    masked = parameters._replace(weight_logits=jnp.where(used, parameters.weight_logits, -1e30))
    return log_weights_and_alphas(masked, MIN_ALPHA, MAX_CONCENTRATION)


class _MixtureAtNodes(NamedTuple):
    """A mixture as the products read it."""

    terms: Array
    """(K, 21 * nodes): each term's signed share of ln P(n | k), at each node."""
    log_weights: Array


def _mean_and_gradient(table: _MixtureAtNodes, batch: MiniBatch) -> tuple[Array, _MixtureAtNodes]:
    """Return the mean log-likelihood of a mini-batch's columns, and its gradient in the table."""

    def add_chunk(i: Array, sums: Any) -> Any:
        weights, present = (part[batch.picks[i]] for part in batch.pool)
        joint = jnp.matmul(table.terms, weights, precision="highest") + table.log_weights[:, None]
        top = joint.max(0)
        odds = jnp.exp(joint - top)
        posteriors = odds * (present / odds.sum(0))
        gradient = _MixtureAtNodes(jnp.matmul(weights, posteriors.T, precision="highest"), posteriors.sum(1))
        return jax.tree.map(jnp.add, sums, (((top + jnp.log(odds.sum(0))) * present).sum(), gradient, present.sum()))

    zero = jnp.float32(0)
    empty = zero, _MixtureAtNodes(jnp.zeros_like(table.terms.T), jnp.zeros_like(table.log_weights)), zero
    total, gradient, columns = jax.lax.fori_loop(0, batch.size, add_chunk, empty)
    return total / columns, _MixtureAtNodes(gradient.terms.T / columns, gradient.log_weights / columns)


def _mean(table: _MixtureAtNodes, batch: MiniBatch) -> Array:
    """Return the mean log-likelihood.

    Its gradient is written out, so a chunk is read once and any batch size compiles once.
    """
    fixed = jax.lax.stop_gradient(table)
    value, gradient = _mean_and_gradient(fixed, batch)
    return value + sum((part * (x - at)).sum() for part, x, at in zip(gradient, table, fixed, strict=True))


def mean_log_likelihood(parameters: Parameters, used: Array, batch: MiniBatch, basis: CountBasis) -> Array:
    """Return the mean ln P(n) of a mini-batch's columns, in nats.

    It includes the multinomial coefficient, with which the interpolated terms grow only as the logarithm of a count.
    """
    log_weights, alphas = constrained(parameters, used)
    alphas = jnp.concatenate([alphas, alphas.sum(1, keepdims=True)], 1)[..., None]
    nodes = jnp.maximum(jnp.exp(basis.nodes) - basis.shifts[:, None], 0)
    terms = (log_gamma(nodes + alphas) - log_gamma(nodes + 1) - log_gamma(alphas)) * TERM_SIGNS[:, None].astype("f")
    return _mean(_MixtureAtNodes(terms.reshape(len(terms), -1), log_weights), batch)
