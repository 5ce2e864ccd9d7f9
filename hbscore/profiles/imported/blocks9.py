"""Recover counts from their posterior means under Blocks9, the mixture that hmmbuild applies."""

from functools import cache
from pathlib import Path

import numpy as np

_MAX_STEPS = 12
_TOLERANCE, _SOLVED = 1e-3, 1e-2
# Newton's method can lose its way in a conserved column. It then starts again, from the means to another power.
_SHARPNESSES = (1, 4, 50, 2)
_COLUMNS_AT_ONCE = 256


@cache
def _mixture() -> tuple[np.ndarray, np.ndarray]:
    """The part of each component's log evidence that no count changes, and the alphas."""
    from scipy.special import gammaln

    table = np.loadtxt(Path(__file__).parents[2] / "data" / "blocks9.txt")
    alphas = table[:, 1:]
    return np.log(table[:, 0]) + gammaln(alphas.sum(1)) - gammaln(alphas).sum(1), alphas


def _log_gamma_and_slope(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stirling's series two steps up, less its constant: within 1e-4, and several times quicker than SciPy's."""
    above = x + 2
    log, inverse, product = np.log(above), 1 / above, x * (x + 1)
    value = (above - 0.5) * log - above + inverse * (1 / 12 - inverse * inverse / 360) - np.log(product)
    return value, log - inverse * (0.5 + inverse / 12) - (x + x + 1) / product


def _newton_step(counts: np.ndarray, means: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Better counts, and the error of the posterior means of these."""
    from scipy.special import gammaln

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
    return stepped * totals / stepped.sum(1, keepdims=True), np.abs(means - mean).sum(1)


def _solved(counts: np.ndarray, means: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best counts on Newton's way from `counts`, and how far their posterior means are from `means`."""
    best, errors, unsettled = counts.copy(), np.full(len(means), np.inf), np.arange(len(means))
    for _ in range(_MAX_STEPS):
        stepped, error = _newton_step(counts, means[unsettled], totals[unsettled])
        is_better, is_close = error < errors[unsettled], error < _TOLERANCE
        best[unsettled[is_better]] = np.where(is_close[:, None], stepped, counts)[is_better]
        errors[unsettled[is_better]] = error[is_better]
        is_moving = ~is_close & (np.abs(stepped - counts).sum(1) > _TOLERANCE * totals[unsettled, 0])
        if not is_moving.any():
            break
        counts, unsettled = stepped[is_moving], unsettled[is_moving]
    return best, errors


def counts_under_blocks9(means: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The (columns, 20) counts, summing to `totals`, whose posterior means are `means`."""
    totals = totals[:, None]
    counts, errors = means * totals, np.full(len(means), np.inf)
    for power in _SHARPNESSES:
        unsolved = np.flatnonzero(errors > _SOLVED)
        for start in range(0, len(unsolved), _COLUMNS_AT_ONCE):
            some = unsolved[start : start + _COLUMNS_AT_ONCE]
            guess = (means[some] / means[some].max(1, keepdims=True)) ** power
            found, error = _solved(guess * totals[some] / guess.sum(1, keepdims=True), means[some], totals[some])
            is_better = error < errors[some]
            counts[some[is_better]], errors[some[is_better]] = found[is_better], error[is_better]
    return counts
