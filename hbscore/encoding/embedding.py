"""Columns as short vectors, whose signed dot product is close to their score with drift (see `drifted`).

This is a Nystrom approximation (Williams and Seeger 2001): the score is eigendecomposed on a fixed sample of real
columns. A ridge regression then leads from cheap features of any column to its coordinates, so a column's vector never
depends on its library.
"""

from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.arrays import map_rows
from hbscore.encoding.block import PAPER_SIGNS
from hbscore.model.mixture import Mixture
from hbscore.model.special import fast_log_joint

# Deeper columns are embedded as if they held this many counts; only exact scores do them justice.
MAX_DEPTH = 20.0
_SAMPLES, _LANDMARKS, _PROBES = 12288, 1536, 128
# Scores far below zero never lie on a good path, and would take up the leading dimensions.
_FLOOR_BITS = -8


class Embedding(NamedTuple):
    """The fitted map from a column's counts to its vector. It starts with the mixture's log weights and alphas."""

    log_weights: Any
    alphas: Any
    probes: Any
    """(plain features, probes): estimates of the score against some fixed columns, in nats."""
    projection: Any
    """(plain features + probes, len(PAPER_SIGNS)): the regression from features to coordinates."""
    centre: Any
    """The mean vector of real columns."""


def drifted(scores: np.ndarray, drift: float) -> np.ndarray:
    """Return log2((1 - drift) 2^S + drift): the scores if a site's background is redrawn with that probability."""
    if not drift:
        return scores
    # Ten times as fast as logaddexp2.
    return np.log2((1 - drift) * np.exp2(np.minimum(scores, 60)) + drift) + np.maximum(scores - 60, 0)


def _plain_features(embedding: dict[str, Any], counts: Any) -> Any:
    """Describe each column by its posterior mean, its components' posteriors, its likelihood and its counts."""
    xp, alphas = counts.__array_namespace__(), embedding["alphas"]
    counts = counts * (MAX_DEPTH / xp.maximum(counts.sum(1, keepdims=True), MAX_DEPTH))
    depth, joint = counts.sum(1, keepdims=True), fast_log_joint(counts.T, embedding["log_weights"], alphas).T
    top = joint.max(1, keepdims=True)
    evidence = top + xp.log(xp.exp(joint - top).sum(1, keepdims=True))
    posterior = xp.exp(joint - evidence)
    shares = posterior / (depth + alphas.sum(1))
    mean = counts * shares.sum(1, keepdims=True) + shares @ alphas
    of_counts = xp.sqrt(counts), counts / xp.sqrt(xp.maximum(depth, 1)), xp.log1p(depth), xp.ones_like(depth)
    return xp.concat([xp.log(20 * mean + 1e-6), 4 * mean, xp.sqrt(posterior), evidence / 8, *of_counts], axis=1)


def _features(embedding: dict[str, Any], counts: Any) -> Any:
    """Extend the plain features with each column's estimated scores against the probe columns."""
    xp, plain = counts.__array_namespace__(), _plain_features(embedding, counts)
    return xp.concat([plain, xp.log(1 + 2 * xp.exp(xp.minimum(plain @ embedding["probes"], 30)))], axis=1)


def _vectors(embedding: dict[str, Any], counts: Any) -> Any:
    return _features(embedding, counts) @ embedding["projection"] * counts.any(1, keepdims=True)


def embed(counts: np.ndarray, embedding: Embedding) -> np.ndarray:
    """Return the vectors of counts (columns, 20), as (columns, len(PAPER_SIGNS)). An empty column's is zero."""
    return map_rows(_vectors, embedding._asdict(), counts)


def _ridge(features: np.ndarray, values: np.ndarray) -> np.ndarray:
    features = features.astype(float)
    return np.linalg.solve(features.T @ features + 0.02 * np.eye(features.shape[1]), features.T @ values)


def _coordinates(scores: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
    """Return the Nystrom coordinates of columns, from their scores (columns, landmarks) against the first of them."""
    values, vectors = np.linalg.eigh(scores[: scores.shape[1]].astype(float))
    parts = []
    for sign in (1, -1):
        count = np.count_nonzero(sign == PAPER_SIGNS)
        kept = np.argsort(-sign * values)[:count]
        axes = vectors[:, kept] * np.sign(vectors[:, kept].sum(0)) * (sign * values[kept] > 1e-3)
        # A rotation changes no score, and evens out the dimensions, so that 8 bits serve them all.
        rotation = np.linalg.qr(rng.normal(size=(count, count)))[0]
        parts.append(scores @ (axes / np.sqrt(np.abs(values[kept]) + 1e-9)) @ rotation)
    return np.hstack(parts)


def fit_embedding(mixture: Mixture, drift: float, columns: np.ndarray) -> Embedding:
    """Fit the embedding to a sample of real `columns`, whose counts are those of `scored_counts`."""
    # These bring in JAX and SciPy, which a search with the learned embedding does without.
    from hbscore.model.columns.scorer import exact_scores
    from hbscore.model.precise import log_weights

    rng = np.random.default_rng(0)
    columns = columns[columns.any(1)]
    # Conserved columns are few, and score highest.
    weights = 0.3 + columns.max(1) / columns.sum(1) * np.sqrt(columns.max(1))
    sample = columns[rng.choice(len(columns), _SAMPLES, p=weights / weights.sum(dtype=float))].astype(float)
    sample[::16] = np.eye(20)[rng.integers(20, size=_SAMPLES // 16)]
    scores = np.maximum(exact_scores(sample, sample[:_LANDMARKS], mixture), _FLOOR_BITS)
    prior = np.maximum(log_weights(mixture), -1e4).astype(np.float32), mixture.alphas.astype(np.float32)
    fitted = Embedding(*prior, 0, 0, 0)
    plain = map_rows(_plain_features, fitted._asdict(), sample)
    fitted = fitted._replace(probes=_ridge(plain, np.log(2) * scores[:, :_PROBES].clip(-6)).astype(np.float32))
    coordinates = _coordinates(drifted(scores, drift), rng)
    projection = _ridge(map_rows(_features, fitted._asdict(), sample), coordinates)
    fitted = fitted._replace(projection=projection.astype(np.float32))
    return fitted._replace(centre=embed(columns[:: len(columns) // _SAMPLES + 1], fitted).mean(0))
