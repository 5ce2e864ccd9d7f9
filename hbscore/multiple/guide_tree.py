"""The order in which inputs are joined, and the weight of each.

The tree is by UPGMA on expected accuracy, as in ProbCons (Do et al. 2005). The weights share each branch out among the
leaves below it, as in CLUSTAL W (Thompson, Higgins and Gibson 1994), so that many close inputs count as little more
than one.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

# Identical inputs have branches of no length, and still need a weight.
_LEAST_WEIGHT = 1e-3


class GuideTree(NamedTuple):
    """The inputs are the nodes from 0, and each join makes the next node."""

    joins: list[list[int]]
    """The two nodes of each join."""
    weights: np.ndarray
    """One for each input. They sum to one."""


def guide_tree(distances: np.ndarray) -> GuideTree:
    """Build the tree of a square matrix of distances between two inputs or more."""
    count, table = len(distances), linkage(squareform(distances, checks=False), "average")
    joins = table[:, :2].astype(int).tolist()
    heights, sizes = np.append(np.zeros(count), table[:, 2]), np.append(np.ones(count), table[:, 3])
    shares = np.zeros(len(heights))
    for node, children in reversed(list(enumerate(joins, count))):
        shares[children] = shares[node] + (heights[node] - heights[children]) / sizes[children]
    weights = shares[:count] + _LEAST_WEIGHT
    return GuideTree(joins, weights / weights.sum())


def closest_pairs(tree: GuideTree, distances: np.ndarray) -> list[tuple[int, int]]:
    """Return, for each join, the closest pair of inputs that has one on either side."""
    below, pairs = {leaf: [leaf] for leaf in range(len(distances))}, []
    for node, (left, right) in enumerate(tree.joins, len(distances)):
        ours, theirs = below.pop(left), below.pop(right)
        row, column = divmod(int(distances[np.ix_(ours, theirs)].argmin()), len(theirs))
        pairs.append((ours[row], theirs[column]))
        below[node] = ours + theirs
    return pairs
