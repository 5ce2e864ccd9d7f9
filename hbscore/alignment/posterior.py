"""Posterior decoding: the alignment with the most matches that are expected to be right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hbscore.alignment.batches import Batch, Problem, solve_in_batches
from hbscore.alignment.viterbi import best_paths
from hbscore.alignment.wavefront import VOID, log_sum_strip, posterior_strip

# Lesser probabilities are dropped, which leaves at most a thousand a row.
_NEGLIGIBLE = 1e-3
# A skipped column costs this share of the threshold, so that a lone likely match far away is not reached for.
_GAP_SHARE = 0.5


class Decoded(NamedTuple):
    cells: np.ndarray
    confidence: np.ndarray
    """The posterior probability of each match."""


def _probabilities(batch: Batch) -> list[sparse.csr_array]:
    edges, sums = [batch.first_edge(VOID)], []
    for number in range(batch.strip_count):
        edge, row_sums = log_sum_strip(batch.strip(number), edges[-1])
        edges.append(edge)
        sums.append(row_sums)
    bits = np.where(batch.in_use(), np.concatenate(sums), VOID)
    endings = np.exp2(bits - bits.max(0))
    endings = (endings / endings.sum(0)).reshape(batch.strip_count, batch.shape.rows, -1)
    onward = batch.first_edge(0)
    pieces: list[list[sparse.csr_array]] = [[] for _ in batch.problems]
    for number in reversed(range(batch.strip_count)):
        matches, onward = posterior_strip(batch.strip(number), edges[number], onward, endings[number])
        for lane, values in enumerate(np.asarray(matches)[: len(pieces)]):
            if (height := batch.heights[lane] - number * batch.shape.rows) > 0:
                values = values[:height, : len(batch.problems[lane].column_costs)]
                pieces[lane].append(sparse.csr_array(np.minimum(values, 1) * (values >= _NEGLIGIBLE)))
    return [sparse.vstack(strips[::-1], format="csr") for strips in pieces]


def match_probabilities(problems: Sequence[Problem]) -> list[sparse.csr_array]:
    """For each problem, the probability that its alignment matches row i with column j."""
    return solve_in_batches(_probabilities, problems)


def _accuracy_problem(probabilities: sparse.csr_array, threshold: float) -> Problem:
    costs = (np.tile(np.array([1, 0, 1]) * _GAP_SHARE * threshold, (size, 1)) for size in probabilities.shape)
    return Problem(next(costs), next(costs), extra=lambda start, stop: probabilities[start:stop].toarray() - threshold)


def most_accurate(probabilities: Sequence[sparse.csr_array], threshold: float) -> list[Decoded]:
    """The paths with the greatest sum of (probability - threshold)."""
    paths = best_paths([_accuracy_problem(each, threshold) for each in probabilities])
    return [Decoded(path.cells, each[*path.cells.T]) for path, each in zip(paths, probabilities, strict=True)]
