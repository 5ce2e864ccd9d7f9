"""What makes a pair a hit, and how significant it is. A search chooses its criteria once, for all its tiles."""

import math
from typing import NamedTuple

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.kernels.paths import Method
from hbscore.significance.calibration import PairNulls, log_p_values
from hbscore.significance.probability import probability

# A hit this unlikely by chance keeps its span. A pair's further alignments must be, however lax the threshold.
SIGNIFICANT_LOG_P = math.log(0.01)


class PrefilterRule(NamedTuple):
    share: float
    """The share of unrelated pairs that is to get through."""
    typical_handicap: float
    by_rank: bool
    """The prefilter is not symmetric. All against all, the profile that precedes the other takes the query's part."""


class Criteria(NamedTuple):
    log_p: float
    """Hits have at most this ln P."""
    target_count: float
    """The number of targets that E-values are for."""
    alignments: int
    """The most that a pair may have."""
    method: Method
    prefilter: PrefilterRule | None
    all_against_all: bool
    """Each pair is then reported once, with its lower number as the query."""

    def limit(self, alignment: int) -> float:
        """Return the greatest ln P that a pair's first, second or later alignment may have."""
        return self.log_p if alignment == 1 else min(self.log_p, SIGNIFICANT_LOG_P)


class Significance(NamedTuple):
    log_p: float
    log10_evalue: float
    probability: float


def log_p_limit(evalue: float | None, target_count: float) -> float:
    """Return the ln P that a threshold on E-values stands for. With none, every pair passes."""
    if evalue is None:
        return 0.0
    return math.log(evalue) - math.log(target_count) if evalue else -math.inf


def significance_of(
    evidence: np.ndarray, nulls: PairNulls, model: SearchModel, criteria: Criteria
) -> list[Significance]:
    """Judge each pair's Forward score by its null distribution."""
    log_p = log_p_values(evidence, nulls, model.calibration)
    log10_evalues = log_p / math.log(10) + math.log10(criteria.target_count)
    return list(map(Significance, log_p.tolist(), log10_evalues.tolist(), probability(log_p, model.odds).tolist()))
