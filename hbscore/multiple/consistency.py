"""Probabilistic consistency (ProbCons: Do et al. 2005), through a sample of the inputs.

Two columns belong together as far as both match the same columns of other inputs:

    gain(a_i, b_j) = sum over helpers h, and their columns k, of weight(h) sqrt(P(a_i ~ h_k) P(b_j ~ h_k))

ProbCons has no root. With it each helper gives the Bhattacharyya coefficient, so two columns that are unsure in the
same way still count as alike. Each column is held as a sparse vector, and a gain is a dot product.

In a small set every input is a helper. In a large one a sample is, which keeps the time linear in the number of inputs.
Distances then come from the inputs' likeness to the helpers, as in mBed (Blackshields et al. 2010).
"""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack
from scipy.spatial.distance import pdist, squareform

from hbscore.multiple.chains import heaviest_chain
from hbscore.multiple.guide_tree import GuideTree, closest_pairs, guide_tree
from hbscore.multiple.pairs import EncodedInputs
from hbscore.runtime.parallel import ordered_map

HELPERS = 32


class Support(NamedTuple):
    """What is known of which columns belong together. Columns are numbered through all inputs, end to end."""

    posteriors: list[csr_array]
    """For each input, a row for each of its columns. A column matches itself with probability one."""
    partners: list[list[int]]
    """For each input, the others that it has posteriors against."""
    helper_weights: np.ndarray
    """For each input, how much a match through it counts."""
    tree: GuideTree


class _Posteriors:
    """The pairs that have been aligned so far, and the share of each one's columns that is expected to be right."""

    def __init__(self, inputs: EncodedInputs, threads: int, step: Callable[[], None]) -> None:
        self._inputs, self._threads, self._step = inputs, threads, step
        self.of = [{own: eye_array(n, dtype=np.float32, format="csr")} for own, n in enumerate(inputs.lengths)]
        self.accuracy = np.eye(len(inputs.lengths))

    def _aligned(self, pair: tuple[int, int]) -> tuple[csr_array, float]:
        matches = self._inputs.posterior(*pair)
        return matches, min(heaviest_chain(matches).gains.sum() / min(matches.shape), 1)

    def add(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Give the first input of each pair its posteriors against the second."""
        new = []
        for first, second in pairs:
            if first in self.of[second]:
                self.of[first][second] = self.of[second][first].T.tocsr()
            else:
                new.append((first, second))
        for (first, second), found in zip(new, ordered_map(self._aligned, new, self._threads), strict=True):
            self.of[first][second], self.accuracy[[first, second], [second, first]] = found
            self._step()

    def side_by_side(self, own: int) -> csr_array:
        """Return an input's posteriors as one matrix, and let go of the parts."""
        offsets, parts = self._inputs.block.offsets, self.of[own]
        joined = hstack(list(parts.values()), format="csr")
        columns = np.concatenate([np.arange(offsets[k], offsets[k + 1], dtype=np.int32) for k in parts])
        parts.clear()
        return csr_array((joined.data, columns[joined.indices], joined.indptr), (joined.shape[0], offsets[-1]))


def _sample_helpers(known: _Posteriors, count: int) -> list[int]:
    """Draw each helper by its squared distance from those before it, as in k-means++, so that all kinds are seen."""
    random, helpers, distances = np.random.default_rng(0), list[int](), np.ones(count)
    for _ in range(HELPERS):
        odds = distances**2 + 1e-9
        odds[helpers] = 0
        helpers.append(int(random.choice(count, p=odds / odds.sum())))
        known.add((other, helpers[-1]) for other in range(count))
        distances = np.minimum(distances, 1 - known.accuracy[helpers[-1]])
    return helpers


def pair_count(count: int) -> int:
    """Return the most pairs that are aligned for so many inputs."""
    helpers = min(count, HELPERS)
    return helpers * (helpers - 1) // 2 + helpers * (count - helpers) + (count - 1) * (count > helpers)


def find_support(inputs: EncodedInputs, threads: int, step: Callable[[], None]) -> Support:
    """Align the pairs that consistency needs, and build the guide tree. `step` is called after each pair."""
    count, known = len(inputs.lengths), _Posteriors(inputs, threads, step)
    if count <= HELPERS:
        known.add(combinations(range(count), 2))
        known.add((second, first) for first, second in combinations(range(count), 2))
        tree = guide_tree(1 - known.accuracy)
        weights = tree.weights
    else:
        helpers = _sample_helpers(known, count)
        likeness = known.accuracy[:, helpers]
        distances = squareform(pdist(likeness))
        tree = guide_tree(distances)
        # Close relatives share stretches that no helper has, so each join gets a direct pair too.
        known.add(closest_pairs(tree, distances))
        # A helper stands for the inputs that are most like it.
        weights = np.full(count, 1 / HELPERS)
        weights[helpers] = np.maximum(np.bincount(likeness.argmax(1), tree.weights, HELPERS), tree.weights[helpers])
    partners = [[other for other in known.of[own] if other != own] for own in range(count)]
    return Support([known.side_by_side(own) for own in range(count)], partners, weights, tree)
