"""Smooth functions of a count, as short sums over fixed nodes.

Every function of a count x that the model needs is lgamma(x + a) for some a >= 0, and is analytic in
u = ln(x + shift) within pi of the real line. Chebyshev interpolation in u therefore converges geometrically,
and turns sums of such functions into matrix products.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class CountBasis(NamedTuple):
    """The interpolation nodes of each of 21 terms: the counts of the 20 residues, and their total."""

    shifts: Any
    """(21,): what is added to a count before its logarithm is taken."""
    nodes: Any
    """(21, size): the nodes, as values of u = ln(count + shift)."""

    @property
    def counts(self) -> Any:
        """The count at each node."""
        return np.exp(self.nodes) - self.shifts[:, None]


def count_basis(lows: np.ndarray, highs: np.ndarray, shifts: np.ndarray, size: int) -> CountBasis:
    """Place `size` Chebyshev nodes for each term, whose counts are zero or lie between `lows` and `highs`."""
    first = np.log(lows + shifts)
    last = np.maximum(np.log(highs + shifts), first + 0.01)
    places = (1 - np.cos(np.pi * np.arange(size) / (size - 1))) / 2
    return CountBasis(shifts, first[:, None] + (last - first)[:, None] * places)


def node_weights(counts: Array, basis: CountBasis) -> Array:
    """Return w (21, size, columns) such that g(count) = sum_j w_j g(node_j), for any smooth g with g(0) = 0.

    This is the barycentric form of the interpolating polynomial (Berrut and Trefethen 2004).
    """
    terms = jnp.concatenate([counts, counts.sum(1, keepdims=True)], 1).T
    size = basis.nodes.shape[1]
    signs = (-1.0) ** np.arange(size) * np.r_[0.5, np.ones(size - 2), 0.5]
    u = jnp.where(terms > 0, jnp.log(terms + basis.shifts[:, None]), basis.nodes[:, :1])
    distances = u[:, None] - basis.nodes[..., None]
    weights = signs.astype(terms.dtype)[:, None] / jnp.where(distances == 0, 1e-25, distances)
    return weights * ((terms > 0) / weights.sum(1))[:, None]
