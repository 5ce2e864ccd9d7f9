"""Starting points, and the split and merge moves that take components to where they are needed.

The start is that of k-means++ (Arthur and Vassilvitskii 2007). The moves follow the idea of split-and-merge EM (Ueda et
al. 2000), which lets a mixture leave a local optimum.
"""

import numpy as np
from scipy.special import softmax

from hbscore.model.mixture import Mixture
from hbscore.model.precise import log_joint


def spread_start(counts: np.ndarray, size: int, rng: np.random.Generator) -> Mixture:
    """Start with broad components, around columns that k-means++ picks by Hellinger distance."""
    background = (counts.sum(0, dtype=float) + 1) / (counts.sum(dtype=float) + 20)
    smoothed = (counts + 5 * background) / (counts.sum(1, keepdims=True) + 5)
    roots, picked = np.sqrt(smoothed), []
    distances = np.ones(len(counts))
    for _ in range(size):
        picked.append(rng.choice(len(counts), p=distances / distances.sum()))
        distances = np.minimum(distances, np.maximum(1 - roots @ roots[picked[-1]], 1e-9))
    return Mixture(np.full(size, 1 / size), 8 * (smoothed[picked] + background) / 2)


def _posteriors(counts: np.ndarray, mixture: Mixture) -> np.ndarray:
    return softmax(log_joint(counts, mixture), axis=1)


def split(mixture: Mixture, counts: np.ndarray, extra: int, rng: np.random.Generator) -> Mixture:
    """Add `extra` components.

    Each is a copy of a parent, pulled towards one of the columns that the parent explains.
    """
    odds = np.sqrt(mixture.weights)
    parents = rng.choice(len(odds), extra, replace=extra > len(odds), p=odds / odds.sum())
    shares = _posteriors(counts, mixture)[:, parents] + 1e-12
    columns = counts[[rng.choice(len(counts), p=share / share.sum()) for share in shares.T]]
    means = 0.6 * mixture.means[parents] + 0.4 * columns / columns.sum(1, keepdims=True)
    concentrations = mixture.concentrations[parents] * np.exp(rng.normal(0, 0.5, extra))
    weights = np.append(mixture.weights, mixture.weights[parents] / 2)
    weights[parents] /= 2
    return Mixture(weights / weights.sum(), np.vstack([mixture.alphas, means * concentrations[:, None]]))


def merge(mixture: Mixture, counts: np.ndarray, size: int) -> Mixture:
    """Reduce to `size` components, by joining those that would be missed least to their nearest neighbours."""
    while (excess := len(mixture.weights) - size) > 0:
        weights, logs = mixture.weights.copy(), np.log(mixture.alphas)
        posteriors = _posteriors(counts, mixture)
        overlaps = posteriors.T @ posteriors / weights
        np.fill_diagonal(overlaps, -1)
        heirs = overlaps.argmax(1)
        remaining = 1 - posteriors + posteriors[:, heirs] * weights / weights[heirs]
        losses = -np.log(np.maximum(remaining, 1e-12)).sum(0)
        kept, touched = np.ones(len(weights), bool), np.zeros(len(weights), bool)
        # A loss is stale once a neighbour has changed; those wait for the next pass.
        for k in np.argsort(losses)[:excess]:
            heir = heirs[k]
            if not touched[k] and not touched[heir]:
                logs[heir] = np.average(logs[[k, heir]], 0, weights[[k, heir]])
                weights[heir] += weights[k]
                kept[k], touched[[k, heir]] = False, True
        mixture = Mixture(weights[kept], np.exp(logs[kept]))
    return mixture
