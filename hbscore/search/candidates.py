"""The pairs of a tile that may be hits: those that get through the prefilter, and come near the threshold."""

from typing import Any

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.indexing.prefilter import Prefilter, handicapped
from hbscore.kernels.prefilter import prefilter_scores
from hbscore.search.criteria import PrefilterRule
from hbscore.search.tile import Prepared, precedes
from hbscore.significance.calibration import Calibration, log_p_values, pair_nulls

# The Forward kernel's rough exponential lowers a pair's score by less than so many bits and this share of the score.
ROUNDING_BITS, ROUNDING_SHARE = 0.4, 0.02


def _passing(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, fitted: Prefilter, rule: PrefilterRule
) -> np.ndarray:
    """Return the mask of the wanted pairs that pass in this direction, or that the quantised kernels cannot take."""
    passed, rows, columns = np.zeros_like(wanted), np.flatnonzero(wanted.any(1)), np.flatnonzero(wanted.any(0))
    if not len(rows):
        return passed
    if len(rows) < 0.9 * len(wanted):
        tables = fitted.tables(queries.piece.some(rows).quantised())
    else:
        tables, rows = queries.tables, np.arange(len(wanted))
    theirs = targets.piece if len(columns) == wanted.shape[1] else targets.piece.some(columns)
    bits = prefilter_scores(tables, targets.coded if theirs is targets.piece else theirs.coded())
    nulls = queries.piece.entries["as_query"][rows], theirs.entries["as_target"]
    passed[np.ix_(rows, columns)] = handicapped(bits, *nulls, rule.typical_handicap) >= fitted.level(rule.share)
    return wanted & (passed | ~np.outer(queries.piece.entries["fits"], targets.piece.entries["fits"]))


def prefilter(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, fitted: Prefilter, rule: PrefilterRule
) -> np.ndarray:
    """Return the mask of the wanted pairs that get through the prefilter."""
    turned = precedes(targets.piece.entries, queries.piece.entries[:, None]) & rule.by_rank
    forwards = _passing(queries, targets, wanted & ~turned, fitted, rule)
    return forwards | _passing(targets, queries, (wanted & turned).T, fitted, rule).T


def least_log_p(bits: Any, queries: Any, targets: Any, calibration: Calibration) -> Any:
    """Return the lowest ln P that pairs can have whose quantised Forward scores are these, given both sides' nulls."""
    bits = bits.clip(-1e6)
    most = bits + ROUNDING_BITS + ROUNDING_SHARE * abs(bits)
    return log_p_values(most, pair_nulls(queries, targets, calibration), calibration)


def near_threshold(
    bits: np.ndarray, queries: Prepared, targets: Prepared, wanted: np.ndarray, model: SearchModel, log_p: float
) -> np.ndarray:
    """List the wanted pairs, as (query, target) rows, whose Forward scores may give a ln P as low as this."""
    least = least_log_p(bits, queries.piece.entries["null"], targets.piece.entries["null"], model.calibration)
    return np.argwhere(wanted & (least <= log_p))
