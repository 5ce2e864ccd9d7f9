"""Variants of an alignment problem: with regions closed to it, or at the temperature of decoding."""

from collections.abc import Callable

import numpy as np

from hbscore.alignment.batches import Problem
from hbscore.search.scoring import Scoring

_CLOSED = np.float32(-1e5)
_ANCHOR_SLACK = 40


def _closing(problem: Problem, closed: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Problem:
    def extra(start: int, stop: int) -> np.ndarray:
        penalty = _CLOSED * closed(np.arange(start, stop)[:, None], np.arange(len(problem.column_costs)))
        return penalty + problem.extra(start, stop) if problem.extra else penalty

    return problem._replace(extra=extra)


def avoiding(problem: Problem, cells: np.ndarray) -> Problem:
    """No match may lie within both of this path's ranges. One of them may be used again, as a repeat needs."""
    (top, left), (bottom, right) = cells[0], cells[-1]
    return _closing(problem, lambda i, j: ((top <= i) & (i <= bottom)) & ((left <= j) & (j <= right)))


def anchored(problem: Problem, cells: np.ndarray) -> Problem:
    """Alignments must run near this path, and may go on freely from either end."""
    rows, columns = cells.T

    def closed(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        previous, following = np.searchsorted(rows, i, "right"), np.searchsorted(rows, i)
        low, high = np.append(-np.inf, columns)[previous], np.append(columns, np.inf)[following]
        return (j < low - _ANCHOR_SLACK) | (j > high + _ANCHOR_SLACK)

    return _closing(problem, closed)


def tempered(problem: Problem, scoring: Scoring) -> Problem:
    """Scores that rank pairs best do not give the truest posteriors; the network learns a scale and an offset."""
    if scoring.network is None or not scoring.settings.context or problem.rows is None:
        return problem
    log_scale, offset = scoring.network["decoding"]
    scale, plain = np.exp(log_scale), problem.extra
    width = len(problem.column_costs)

    def extra(start: int, stop: int) -> np.ndarray:
        return offset + (scale * plain(start, stop) if plain else np.zeros((stop - start, width), np.float32))

    return Problem(
        scale * problem.row_costs, scale * problem.column_costs, scale * problem.rows, problem.columns, extra
    )
