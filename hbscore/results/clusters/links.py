"""The graph that is clustered: one weighted link for a pair of profiles."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from hbscore.results.clusters.domains import on_chosen_domains

# Probabilities are fitted on a library of this size. In a larger one, the same P is more often chance.
_FITTED_PROFILES = 500
# For a table with no probabilities: the E-value of a hit that is as likely true as not.
_EVEN_EVALUE = 0.1
_LEAST_PROBABILITY = 0.2
# A weaker link is more likely false than true.
DOUBTFUL = 0.5**2
# Sums of whole numbers do not depend on their order.
_STEPS = 2**16


class Links(NamedTuple):
    ends: np.ndarray
    """(links, 2), the lower number first, in order."""
    strengths: np.ndarray
    """From 0 to 1."""


def _strength_of(rows: np.ndarray, count: int) -> np.ndarray:
    """The square of each hit's probability among so many profiles. It is rounded first, as in a table's file."""
    logits = logit(rows["probability"].astype(float).round(4)) + np.log(min(_FITTED_PROFILES / max(count, 1), 1))
    by_evalue = np.log(10) * (np.log10(_EVEN_EVALUE) - rows["log10_evalue"].astype(float))
    chances = expit(np.where(np.isnan(logits), by_evalue, logits))
    return np.round((chances >= _LEAST_PROBABILITY) * chances**2 * _STEPS).astype(np.float32) / _STEPS


def links_of(rows: np.ndarray, numbers: np.ndarray) -> Links:
    """From a table's rows; `numbers` renumbers its profiles. A pair's strongest hit counts."""
    strengths = _strength_of(rows, len(numbers))
    strengths[rows["query"] == rows["target"]] = 0
    kept = strengths > 0
    if rows["qlen"].any():
        kept &= on_chosen_domains(rows, strengths, len(numbers))
    a, b, strengths = numbers[rows["query"][kept]], numbers[rows["target"][kept]], strengths[kept]
    pairs = np.minimum(a, b).astype(np.int64) * len(numbers) + np.maximum(a, b)
    order = np.argsort(pairs)
    pairs, strengths = pairs[order], strengths[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    return Links(np.column_stack(np.divmod(pairs[firsts], len(numbers))), np.maximum.reduceat(strengths, firsts))
