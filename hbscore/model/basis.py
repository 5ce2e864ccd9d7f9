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
    """For each of the 21 terms (20 residues and their total), a shift and nodes (21, size) in u."""

    shifts: Any
    nodes: Any

    @property
    def counts(self) -> Any:
        """The count at each node."""
        return np.exp(self.nodes) - self.shifts[:, None]


def count_basis(lows: np.ndarray, highs: np.ndarray, shifts: np.ndarray, size: int) -> CountBasis:
    """Chebyshev nodes for counts that are zero or lie between `lows` and `highs`."""
    first = np.log(lows + shifts)
    last = np.maximum(np.log(highs + shifts), first + 0.01)
    places = (1 - np.cos(np.pi * np.arange(size) / (size - 1))) / 2
    return CountBasis(shifts, first[:, None] + (last - first)[:, None] * places)


def node_weights(counts: Array, basis: CountBasis) -> Array:
    """w of shape (21, size, columns) with g(x) = sum_j w_j g(node_j), for any smooth g that has g(0) = 0.

    This is the barycentric form of the interpolating polynomial.
    """
    terms = jnp.concatenate([counts, counts.sum(1, keepdims=True)], 1).T
    size = basis.nodes.shape[1]
    signs = (-1.0) ** np.arange(size) * np.r_[0.5, np.ones(size - 2), 0.5]
    u = jnp.where(terms > 0, jnp.log(terms + basis.shifts[:, None]), basis.nodes[:, :1])
    distances = u[:, None] - basis.nodes[..., None]
    weights = signs.astype(terms.dtype)[:, None] / jnp.where(distances == 0, 1e-25, distances)
    return weights * ((terms > 0) / weights.sum(1))[:, None]
