"""The probability that a pair is homologous, by logistic regression on its P alone.

Its log-odds are a piecewise linear function of -ln P, fitted on families that the network had not seen. The prior is
the share of related pairs in the reference libraries: one in 140 of the SCOP families', and fewer of Pfam's.
"""

import numpy as np

_BENDS = np.array([0.0, 4.0, 8.0])


def _terms(log_p: np.ndarray | float) -> np.ndarray:
    beyond = np.maximum(-np.asarray(log_p)[..., None] - _BENDS, 0)
    # Each slope holds between its bend and the next, so slopes that are not negative make a rising function.
    return np.concatenate([np.ones_like(beyond[..., :1]), np.minimum(beyond, np.append(np.diff(_BENDS), np.inf))], -1)


def probability(log_p: np.ndarray | float, odds: np.ndarray) -> np.ndarray:
    """Give the probability of homology for ln P, with the coefficients that `fit_odds` gave."""
    return 1 / (1 + np.exp(-(_terms(log_p) * odds).sum(-1)))


def fit_odds(log_p: np.ndarray, related: np.ndarray, weights: np.ndarray | float = 1) -> np.ndarray:
    """Fit the intercept and slopes of a logistic regression on pairs whose truth is known."""
    from scipy.optimize import minimize
    from scipy.special import expit

    terms, weights = _terms(np.maximum(log_p, -40)), np.broadcast_to(weights / np.mean(weights), len(log_p))

    def loss(odds: np.ndarray) -> tuple[float, np.ndarray]:
        logits = terms @ odds
        return (np.logaddexp(0, logits) - related * logits) @ weights, (expit(logits) - related) * weights @ terms

    bounds = [(None, None)] + [(0.01, None)] * len(_BENDS)
    return minimize(loss, np.append(-5, np.full(len(_BENDS), 0.5)), jac=True, method="L-BFGS-B", bounds=bounds).x
