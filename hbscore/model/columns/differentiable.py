"""The column score of all pairs as a pure JAX function, for `jit`, `vmap` and `grad`.

With f(x, y; alpha) = lgamma(x + y + alpha) - lgamma(x + alpha) - lgamma(y + alpha) + lgamma(alpha),

    2^S = sum_k rho_k P(a | k) P(b | k) exp(sum_i f(a_i, b_i; alpha_ki) - f(A, B; A_k)) / (P(a) P(b)),

where capitals are totals. Each f is smooth in log(1 + x / alpha) and log(1 + y / alpha), so a short Chebyshev series in
both gives it. A component then costs one matrix product.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp

from hbscore.model.columns.log_sum import LogSum
from hbscore.model.direct import log_joint
from hbscore.model.mixture import Mixture
from hbscore.model.precise import TERM_SIGNS

# The degree of the series. A higher one in float32 would be lost in the rounding.
_DEGREES = {np.dtype("float32"): 14, np.dtype("float64"): 32}
# A GPU's default, TF32, keeps ten bits: too few for exponents in the hundreds.
_FULL_PRECISION = jax.lax.Precision.HIGHEST


class _Components(NamedTuple):
    """What the sum needs of each component. Every field has the components along its first axis."""

    alphas: Array
    """(components, 21), with their totals."""
    query_biases: Array
    """(components, queries): ln[rho_k P(a | k) / P(a)]."""
    target_biases: Array
    """(components, targets): ln[P(b | k) / P(b)]."""


def _with_totals(values: Array) -> Array:
    return jnp.concatenate([values, values.sum(1, keepdims=True)], axis=1)


def _chebyshev_terms(places: Array, degree: int) -> Array:
    """Return T_n(place) - T_n(-1) for n from 1 to `degree`, along a new second axis. A count of zero gives zeros."""
    terms = [jnp.ones_like(places), places]
    for _ in range(degree - 1):
        terms.append(2 * places * terms[-1] - terms[-2])
    return jnp.stack([term - (-1) ** n for n, term in enumerate(terms[1:], 1)], axis=1)


def _exponent(queries: Array, targets: Array, component: _Components) -> Array:
    """Return the natural logarithm of one component's share of 2^S, from counts of shape (21, columns)."""
    degree = _DEGREES[queries.dtype]
    angles = np.pi * np.arange(degree + 1) / degree
    # The node at a count of zero is left out, since f is zero there.
    to_series = np.linalg.inv(np.cos(np.outer(angles, np.arange(degree + 1))))[1:, :-1]

    # The scale of the series does not change the function that it stands for, so no gradient goes through it.
    unit = jax.lax.stop_gradient(component.alphas)[:, None]
    most = jnp.maximum(queries.max(1, keepdims=True, initial=1), targets.max(1, keepdims=True, initial=1))
    span = jnp.log1p(jax.lax.stop_gradient(most) / unit)
    nodes = unit * jnp.expm1(span * (np.cos(angles[:-1]) + 1) / 2)

    x, y, alpha = nodes[:, :, None], nodes[:, None, :], component.alphas[:, None, None]
    at_nodes = (gammaln(x + y + alpha) - gammaln(x + alpha)) - (gammaln(y + alpha) - gammaln(alpha))
    series = jnp.einsum("t,pi,tij,qj->tpq", TERM_SIGNS, to_series, at_nodes, to_series, precision=_FULL_PRECISION)

    ours, theirs = (_chebyshev_terms(2 * jnp.log1p(side / unit) / span - 1, degree) for side in (queries, targets))
    weighted = jnp.einsum("tpm,tpq->mtq", ours, series, precision=_FULL_PRECISION)
    shared = jnp.einsum("mtq,tqn->mn", weighted, theirs, precision=_FULL_PRECISION)
    return shared + component.query_biases[:, None] + component.target_biases


@jax.custom_jvp
def _log_sum(queries: Array, targets: Array, components: _Components) -> Array:
    """Sum the components' shares in logarithms, one component at a time."""

    def add(running: LogSum, component: _Components) -> tuple[LogSum, None]:
        return running.plus(_exponent(queries, targets, component)), None

    zeros = jnp.zeros((queries.shape[1], targets.shape[1]), queries.dtype)
    total, _ = jax.lax.scan(add, LogSum.empty(zeros), components)
    return total.top + jnp.log(total.scaled)


@_log_sum.defjvp
def _log_sum_tangent(primals: tuple[Array, Array, _Components], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """Differentiate a plain sum of the shares, so that a gradient keeps no matrix for each component."""
    total = _log_sum(*primals)

    def summed_shares(queries: Array, targets: Array, components: _Components) -> Array:
        @jax.checkpoint
        def share(component: _Components) -> Array:
            return jnp.exp(_exponent(queries, targets, component) - total)

        return jax.lax.scan(lambda running, each: (running + share(each), None), jnp.zeros_like(total), components)[0]

    return total, jax.jvp(summed_shares, primals, tangents)[1]


@jax.jit
def traced_scores(queries: Array, targets: Array, mixture: Mixture) -> Array:
    """Return the score in bits of every query column against every target column, both of shape (columns, 20)."""
    queries, targets, weights, alphas = (jnp.asarray(each, float) for each in (queries, targets, *mixture))
    # A weight of zero would make every gradient NaN.
    mixture = Mixture(jnp.maximum(weights, 1e-30), alphas)
    ours, theirs = (log_joint(side, mixture).T for side in (queries, targets))
    components = _Components(
        alphas=_with_totals(alphas),
        query_biases=ours - logsumexp(ours, axis=0),
        target_biases=theirs - logsumexp(theirs, axis=0) - jnp.log(mixture.weights)[:, None],
    )
    return _log_sum(_with_totals(queries).T, _with_totals(targets).T, components) / np.log(2)
