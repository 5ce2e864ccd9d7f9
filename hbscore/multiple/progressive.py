"""Progressive alignment (Feng and Doolittle 1987): groups of inputs are joined up the guide tree.

Each join has the greatest sum of gains over all pairs of inputs, with free gaps, as in ProbCons (Do et al. 2005). A
gain is a dot product, so a group needs only the weighted sum of its inputs' vectors in each of its columns.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hbscore.multiple.chains import heaviest_chain
from hbscore.multiple.consistency import Support
from hbscore.results.combined import interleaved


class _Group(NamedTuple):
    places: dict[int, np.ndarray]
    """For each of its inputs, the group's column that each of the input's own columns lies in."""
    vectors: csr_array
    """A row for each of the group's columns."""


def _spread(vectors: csr_array, places: np.ndarray, width: int) -> csr_array:
    """Move the rows to these rising places, among empty ones."""
    starts = vectors.indptr[np.searchsorted(places, np.arange(width + 1))]
    return csr_array((vectors.data, vectors.indices, starts), (width, vectors.shape[1]))


def _joined(first: _Group, second: _Group) -> _Group:
    chain = heaviest_chain(first.vectors @ second.vectors.T)
    ours, theirs, width = interleaved(chain.rows, chain.columns, first.vectors.shape[0], second.vectors.shape[0])
    places = {member: ours[own] for member, own in first.places.items()}
    places |= {member: theirs[own] for member, own in second.places.items()}
    return _Group(places, _spread(first.vectors, ours, width) + _spread(second.vectors, theirs, width))


def join_inputs(support: Support, left_out: Collection[int], step: Callable[[], None]) -> list[np.ndarray]:
    """Return, for each input, the alignment's column that each of its own lies in. `step` is called after each join.

    The inputs that are `left_out` get columns of their own, after all others.
    """
    lengths = [each.shape[0] for each in support.posteriors]
    scales = np.repeat(np.sqrt(support.helper_weights), lengths).astype(np.float32)
    groups = dict[int, _Group | None]()

    def take(node: int) -> _Group | None:
        if node in groups or node in left_out:
            return groups.pop(node, None)
        own, weight = support.posteriors[node], float(support.tree.weights[node])
        vectors = csr_array((weight * np.sqrt(own.data) * scales[own.indices], own.indices, own.indptr), own.shape)
        return _Group({node: np.arange(lengths[node])}, vectors)

    for node, children in enumerate(support.tree.joins, len(lengths)):
        first, second = map(take, children)
        groups[node] = _joined(first, second) if first and second else first or second
        step()
    (root,) = groups.values()
    places, width = (root.places, root.vectors.shape[0]) if root else ({}, 0)
    for member in sorted(left_out):
        places[member], width = width + np.arange(lengths[member]), width + lengths[member]
    return [places[member] for member in range(len(lengths))]
