"""Take hmmbuild's priors out of a model's probabilities."""

from typing import NamedTuple

import numpy as np

from hbscore.profiles.imported.blocks9 import counts_under_blocks9
from hbscore.profiles.imported.states import Paths


class Pseudocounts(NamedTuple):
    """What a prior adds to the transitions out of a match state and out of a delete state."""

    match: float
    insert: float
    delete: float
    close: float
    extend: float


DEFAULT = Pseudocounts(0.7939, 0.0278, 0.0135, 0.9002, 0.5630)
LAPLACE = Pseudocounts(1, 1, 1, 1, 1)
NONE = Pseudocounts(0, 0, 0, 0, 0)
# Files keep five decimals of each logarithm.
_ROUNDING = 3e-5


def counted_paths(transitions: np.ndarray, prior: Pseudocounts, total: float) -> Paths:
    """Weighted counts, from (columns + 1, 7) transitions in HMMER's order and the weight of all rows.

    A transition that no row took has probability pseudocount / (rows + pseudocounts), which gives the weight of
    the rows in that state. Where all were taken, it follows from the rows that came from the column before.
    """
    leaving, staying = prior.match + prior.insert + prior.delete, prior.close + prior.extend
    bounds = np.array([prior.insert, prior.delete]) / np.maximum(transitions[:, 1:3], 1e-12)
    is_exact = (np.abs(bounds[:, 0] - bounds[:, 1]) < _ROUNDING * bounds[:, 0]).tolist()
    least = (bounds.max(1) - leaving).tolist()
    # The last column cannot lead to a deletion.
    least[-1], is_exact[-1] = 0, False
    matched, deleted, steps = total, 0.0, []
    for (_, insert, delete, _, _, close, _), bound, exact in zip(transitions.tolist(), least, is_exact, strict=True):
        matched = min(max(bound if exact else max(bound, matched), 0), total)
        to_insert = max(insert * (matched + leaving) - prior.insert, 0)
        to_delete = min(max(delete * (matched + leaving) - prior.delete, 0), matched)
        from_delete = min(max(close * (deleted + staying) - prior.close, 0), deleted)
        steps.append((matched, to_insert, to_delete, from_delete))
        matched, deleted = matched - to_delete + from_delete, deleted + to_delete - from_delete
    return Paths(*np.array(steps[1:]).T)


def frequencies_under_blocks9(emissions: np.ndarray, matched: np.ndarray) -> np.ndarray:
    counts = counts_under_blocks9(emissions, np.maximum(matched, 1e-3))
    return counts / counts.sum(1, keepdims=True)


def frequencies_under_laplace(emissions: np.ndarray, matched: np.ndarray) -> np.ndarray:
    counts = np.maximum(emissions * (matched[:, None] + 20) - 1, 0)
    return counts / np.maximum(counts.sum(1, keepdims=True), 1e-30)


def above_background(emissions: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Frequencies less as much of the background as they hold."""
    excess = np.maximum(emissions - (emissions / background).min(1, keepdims=True) * background, 0)
    sums = excess.sum(1, keepdims=True)
    return np.divide(excess, sums, out=np.zeros_like(excess), where=sums > 10 * _ROUNDING)
