"""How long ago two aligned sequences parted.

A site is untouched with probability c = exp(-t/tau). Against c = 0, a pair of rows has the likelihood ratio
(1 - c)^mismatches * prod_i (1 - c + c p_i / q_ii)^(matches of residue i).
"""

import numpy as np
from scipy.special import betainc, chdtri, expit

from hbscore.model.dynamics.matrix import pair_frequencies
from hbscore.model.mixture import Mixture

# Cells in logit c: finest in the middle, where long alignments give the narrowest posteriors.
_EDGES = np.sinh(np.linspace(-3.6, 3.6, 2049))


def _quantile(cumulative: np.ndarray, level: float) -> np.ndarray:
    """Return the c at which each row of cumulative cell masses reaches `level`."""
    cell, rows = (cumulative < level).sum(1), np.arange(len(cumulative))
    before = np.where(cell > 0, cumulative[rows, cell - 1], 0)
    return expit(_EDGES[cell] + np.diff(_EDGES)[cell] * (level - before) / (cumulative[rows, cell] - before))


def pair_posteriors(residues: np.ndarray, mixture: Mixture, prior: tuple[float, float], level: float) -> np.ndarray:
    """Integrate the posterior of c on a grid, for each pair of rows of `residues` (rows, columns).

    `prior` holds the shapes of a Beta distribution on c, and `level` is the mass of the credible intervals. The result
    is (pairs, 9), with the fields of `results.divergences.PairDivergence` that follow the names.
    """
    c = expit((_EDGES[1:] + _EDGES[:-1]) / 2)
    gains = np.append(mixture.background / np.diag(pair_frequencies(mixture)), 0)
    site_terms = np.log(1 - c + c * gains[:, None])
    bounds = np.r_[0, expit(_EDGES[1:-1]), 1]
    # Each tail is taken from its own end, where it does not cancel.
    masses = np.diff(betainc(*prior, bounds)), -np.diff(betainc(*prior[::-1], 1 - bounds))
    log_prior = np.log(np.maximum(np.where(c < prior[0] / sum(prior), *masses), 1e-300))
    results = []
    for row, first in enumerate(residues[:-1]):
        others = residues[row + 1 :]
        kinds = (first[:, None] == np.arange(20)).astype(np.float32)
        matches, sites = (others == first) @ kinds, ((others < 20) & (first < 20)).sum(1)
        log_ratios = np.column_stack([matches, sites - matches.sum(1)]) @ site_terms
        saturated = 2 * log_ratios.max(1) < chdtri(1, 1 - level)
        log_ratios += log_prior
        posterior = np.exp(np.maximum(log_ratios - log_ratios.max(1, keepdims=True), -60))
        posterior /= posterior.sum(1, keepdims=True)
        cumulative = posterior.cumsum(1)
        low, median, high = (_quantile(cumulative, p) for p in ((1 - level) / 2, 0.5, (1 + level) / 2))
        identity = matches.sum(1) / np.maximum(sites, 1)
        results.append(np.stack([sites, identity, posterior @ c, low, high, *-np.log([median, high, low]), saturated]))
    return np.concatenate(results, 1).T
