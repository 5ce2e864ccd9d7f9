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
    """The edges of the graph."""

    ends: np.ndarray
    """The two profiles of each link, the lower number first. The links are sorted."""
    strengths: np.ndarray
    """The weight of each link, from 0 to 1."""


def strength_of(rows: np.ndarray, count: int) -> np.ndarray:
    """Return the square of each hit's probability among `count` profiles, or 0 for an unlikely hit.

    Probabilities are rounded as in a table's file, so that the file and the hits in memory give the same clusters.
    """
    logits = logit(rows["probability"].astype(float).round(4)) + np.log(min(_FITTED_PROFILES / max(count, 1), 1))
    by_evalue = np.log(10) * (np.log10(_EVEN_EVALUE) - rows["log10_evalue"].astype(float))
    probabilities = expit(np.where(np.isnan(logits), by_evalue, logits))
    return np.round((probabilities >= _LEAST_PROBABILITY) * probabilities**2 * _STEPS).astype(np.float32) / _STEPS


def links_of(rows: np.ndarray, numbers: np.ndarray) -> Links:
    """Link each pair by its strongest hit among a table's rows. `numbers` gives the profiles their new numbers."""
    strengths = strength_of(rows, len(numbers))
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
