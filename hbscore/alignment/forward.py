"""The summed odds of all local alignments."""

from collections.abc import Sequence

import numpy as np

from hbscore.alignment.batches import Batch, Problem, solve_in_batches
from hbscore.alignment.wavefront import ODDS_RANGE, sum_strip

# Sums this high may have met the ceiling of float32, and are lower bounds.
SATURATED_BITS = 2 * ODDS_RANGE - 1


def _sums(batch: Batch) -> list[float]:
    edge, sums = batch.first_edge(0), []
    for number in range(batch.strip_count):
        edge, row_sums = sum_strip(batch.strip(number), edge)
        sums.append(row_sums)
    odds = np.concatenate(sums).sum(0, where=batch.in_use(), dtype=float)
    return list(np.log2(np.clip(odds, 2**-126, 2**127)) + ODDS_RANGE)


def path_sums(problems: Sequence[Problem]) -> np.ndarray:
    """log2 of the sum of 2^score over all paths, for each problem."""
    return np.array(solve_in_batches(_sums, problems))
