"""Recover counts from their posterior means under Blocks9, the mixture that hmmbuild applies."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import gammaln

_MAX_STEPS = 12
# Of a column's total. Files keep five decimals of each logarithm.
_TOLERANCE = 2e-3
_COLUMNS_AT_ONCE = 256


@cache
def _mixture() -> tuple[np.ndarray, np.ndarray]:
    """The part of each component's log evidence that no count changes, and the alphas."""
    table = np.loadtxt(Path(__file__).parents[2] / "data" / "blocks9.txt")
    alphas = table[:, 1:]
    return np.log(table[:, 0]) + gammaln(alphas.sum(1)) - gammaln(alphas).sum(1), alphas


def _log_gamma_and_slope(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stirling's series two steps up, less its constant: within 1e-4, and several times quicker than SciPy's."""
    above = x + 2
    log, inverse, product = np.log(above), 1 / above, x * (x + 1)
    value = (above - 0.5) * log - above + inverse * (1 / 12 - inverse * inverse / 360) - np.log(product)
    return value, log - inverse * (0.5 + inverse / 12) - (x + x + 1) / product


def _newton_step(counts: np.ndarray, means: np.ndarray, totals: np.ndarray) -> np.ndarray:
    constant, alphas = _mixture()
    pooled, sizes = (counts[:, None] + alphas).astype(np.float32), totals + alphas.sum(1)
    log_gamma, digamma = _log_gamma_and_slope(pooled)
    evidence = constant - gammaln(sizes) + log_gamma.sum(2, dtype=float)
    chance = np.exp(evidence - evidence.max(1, keepdims=True))
    chance /= chance.sum(1, keepdims=True)
    share = chance / sizes
    diagonal = share.sum(1, keepdims=True)
    mean = counts * diagonal + share @ alphas
    # The Jacobian is diagonal * (I + spread' digamma), of rank 9 beside I, so Woodbury's identity inverts it.
    spread = (share / diagonal)[..., None] * pooled - (chance / diagonal)[..., None] * mean[:, None]
    plain = (means - mean) / diagonal
    inner = np.eye(len(alphas)) + digamma @ spread.transpose(0, 2, 1)
    weights = np.linalg.solve(inner, digamma @ plain[..., None])
    stepped = np.maximum(counts + plain - (weights.transpose(0, 2, 1) @ spread)[:, 0], 0)
    return stepped * totals / stepped.sum(1, keepdims=True)


def counts_under_blocks9(means: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The (columns, 20) counts, summing to `totals`, whose posterior means are `means`."""
    totals = totals[:, None]
    counts, unsettled = means * totals, np.arange(len(means))
    for _ in range(_MAX_STEPS):
        before = counts[unsettled]
        for start in range(0, len(unsettled), _COLUMNS_AT_ONCE):
            some = unsettled[start : start + _COLUMNS_AT_ONCE]
            counts[some] = _newton_step(counts[some], means[some], totals[some])
        unsettled = unsettled[np.abs(counts[unsettled] - before).sum(1) > _TOLERANCE * totals[unsettled, 0]]
    return counts
