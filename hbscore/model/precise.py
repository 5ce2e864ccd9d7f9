"""The paper's formulas in NumPy float64, arranged to stay accurate for any counts and any alphas."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from hbscore.model.mixture import Mixture

_STIRLING_FROM = 1e5
_CELLS_AT_ONCE = 2**17


def log_rising(x: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Return lgamma(x + alpha) - lgamma(alpha). For large alphas, Stirling's series avoids the cancellation."""
    plain = gammaln(x + alpha) - gammaln(alpha) if np.min(alpha) < _STIRLING_FROM else 0.0
    if np.max(alpha) < _STIRLING_FROM:
        return plain  # type: ignore[return-value]
    large = np.maximum(alpha, _STIRLING_FROM)
    series = (large - 0.5) * np.log1p(x / large) + x * (np.log(large + x) - 1) + (1 / (large + x) - 1 / large) / 12
    return np.where(alpha < _STIRLING_FROM, plain, series)


def with_totals(values: np.ndarray) -> np.ndarray:
    """Append each row's sum as a 21st term, which enters every formula with the opposite sign."""
    return np.concatenate([values, values.sum(-1, keepdims=True, dtype=np.float64)], -1)


TERM_SIGNS = np.append(np.ones(20), -1.0)


def log_weights(mixture: Mixture) -> np.ndarray:
    return np.log(mixture.weights, out=np.full(len(mixture.weights), -np.inf), where=mixture.weights > 0)


def _distinct(term: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return values that include all of a term's counts, and each count's place among them."""
    # Small whole numbers need no sorting.
    if (top := term.max(initial=0)) < len(term) and ((places := term.astype(np.int32)) == term).all():
        return np.arange(top + 1), places
    return np.unique(term, return_inverse=True)


def log_joint(counts: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Return ln[rho_k Z(n + alpha_k) / Z(alpha_k)], from counts (columns, 20) to (columns, K).

    Whole-number counts take few values. Each is worked out once, and a column adds up 21 rows of that table.
    """
    tables, rows, filled = [], np.empty((21, len(counts)), np.int32), 0
    for t, (term, alphas) in enumerate(zip(with_totals(counts).T.copy(), with_totals(mixture.alphas).T, strict=True)):
        values, places = _distinct(term)
        tables.append(TERM_SIGNS[t] * log_rising(values[:, None], alphas))
        rows[t] = filled + places
        filled += len(values)
    picks = csr_array((np.ones(rows.size), rows.T.ravel(), np.arange(0, rows.size + 1, 21)), (len(counts), filled))
    return picks @ np.concatenate(tables) + log_weights(mixture)


def log_evidence(counts: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Return ln P of one ordering of each column's residues, from counts (columns, 20)."""
    evidence, step = np.empty(len(counts)), max(_CELLS_AT_ONCE // len(mixture.weights), 1024)
    for start in range(0, len(counts), step):
        joint = log_joint(counts[start : start + step], mixture)
        top = joint.max(1)
        evidence[start : start + step] = top + np.log(np.exp(joint - top[:, None]).sum(1))
    return evidence


def all_pair_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Score every column of `a` against every column of `b`, in bits, by the formula itself."""
    a, b = np.asarray(a, np.float64), np.asarray(b, np.float64)
    scores = -log_evidence(a, mixture)[:, None] - log_evidence(b, mixture)
    step = 2**16 // max(len(b), 1) + 1
    for start in range(0, len(a), step):
        pooled = a[start : start + step, None] + b
        scores[start : start + step] += log_evidence(pooled.reshape(-1, 20), mixture).reshape(pooled.shape[:2])
    return scores / np.log(2)
