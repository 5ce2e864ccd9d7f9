"""The graph that is clustered: one weighted link for a pair of profiles."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hbscore.clusters.domains import on_chosen_domains

# A link has half its full strength at this E-value. E-values grow with the library, as the chance hits do.
_HALF_STRENGTH = 0.05
_WEAKEST = 0.02
# Sums of whole numbers do not depend on their order.
_STEPS = 2**16


class Links(NamedTuple):
    ends: np.ndarray
    """(links, 2), the lower number first, in order."""
    strengths: np.ndarray
    """From 0 to 1."""


def strength_of(log10_evalues: np.ndarray) -> np.ndarray:
    logits = np.log(10) * (np.log10(_HALF_STRENGTH) - log10_evalues.astype(float))
    return np.round(expit(logits) * _STEPS).astype(np.float32) / _STEPS


def links_of(rows: np.ndarray, numbers: np.ndarray) -> Links:
    """From a table's rows; `numbers` renumbers its profiles. A pair's strongest hit counts."""
    strengths = strength_of(rows["log10_evalue"])
    strengths[(strengths < _WEAKEST) | (rows["query"] == rows["target"])] = 0
    kept = strengths > 0
    if rows["qlen"].any():
        kept &= on_chosen_domains(rows, strengths, len(numbers))
    a, b, strengths = numbers[rows["query"][kept]], numbers[rows["target"][kept]], strengths[kept]
    pairs = np.minimum(a, b).astype(np.int64) * len(numbers) + np.maximum(a, b)
    order = np.argsort(pairs)
    pairs, strengths = pairs[order], strengths[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    return Links(np.column_stack(np.divmod(pairs[firsts], len(numbers))), np.maximum.reduceat(strengths, firsts))
