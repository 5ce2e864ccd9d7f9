"""The pairs of a tile that may be hits: those that get through the first pass, and then come near the threshold."""

from typing import NamedTuple

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.indexing.prefilter import Prefilter, standardised
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.prefilter import prefilter_scores
from hbscore.search.prepared import Prepared, precedes
from hbscore.significance.calibration import Calibration, log_p_values, pair_nulls

# What the sweep's rough exponential can take from a pair's evidence, in bits and as a share of it, with room to spare.
ROUNDING_BITS, ROUNDING_SHARE = 0.4, 0.02


class PrefilterRule(NamedTuple):
    share: float
    by_rank: bool
    """The pass is not symmetric. All against all, the profile that precedes the other takes the query's part."""


def _passing(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, prefilter: Prefilter, share: float
) -> np.ndarray:
    passed, rows, columns = np.zeros_like(wanted), np.flatnonzero(wanted.any(1)), np.flatnonzero(wanted.any(0))
    if not len(rows):
        return passed
    if len(rows) < 0.9 * len(wanted):
        tables = prefilter.tables(queries.piece.some(rows).quantised())
    else:
        tables, rows = queries.tables, np.arange(len(wanted))
    theirs = targets.piece if len(columns) == wanted.shape[1] else targets.piece.some(columns)
    bits = prefilter_scores(
        tables, targets.quantised if theirs is targets.piece else theirs.quantised(), theirs.columns["codes"]
    )
    scores = standardised(bits, queries.piece.entries["as_query"][rows], theirs.entries["as_target"])
    passed[np.ix_(rows, columns)] = scores >= prefilter.level(share)
    return wanted & (passed | ~np.outer(queries.quantised.fits, targets.quantised.fits))


def prefiltered(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, prefilter: Prefilter, rule: PrefilterRule
) -> np.ndarray:
    turned = precedes(targets.piece.entries, queries.piece.entries[:, None]) & rule.by_rank
    forwards = _passing(queries, targets, wanted & ~turned, prefilter, rule.share)
    return forwards | _passing(targets, queries, (wanted & turned).T, prefilter, rule.share).T


def least_log_p(bits: np.ndarray, queries: np.ndarray, targets: np.ndarray, calibration: Calibration) -> np.ndarray:
    """The lowest ln P that pairs can have whose sweep gave these bits, from the nulls of both sides."""
    bits = bits.clip(-1e6)
    most = bits + ROUNDING_BITS + ROUNDING_SHARE * np.abs(bits)
    return log_p_values(most, pair_nulls(queries, targets, calibration), calibration)


def candidates(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, model: SearchModel, log_p: float
) -> np.ndarray:
    """(pairs, 2): of the `wanted`, all whose ln P may be as low as this."""
    bits = forward_scores(queries.quantised, targets.quantised, wanted, model.encoder.settings.sum_paths, may_turn=True)
    least = least_log_p(bits, queries.piece.entries["null"], targets.piece.entries["null"], model.calibration)
    return np.argwhere(wanted & (least <= log_p))
