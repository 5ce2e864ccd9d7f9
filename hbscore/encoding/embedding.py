"""Columns as short vectors, whose signed dot product is close to their score with drift (see `drifted`).

This is a Nystrom approximation (Williams and Seeger 2001): the score is eigendecomposed on a fixed sample of real
columns. A ridge regression then leads from cheap features of any column to its coordinates, so a column's vector never
depends on its library.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.encoding.block import PAPER_SIGNS
from hbscore.model.mixture import Mixture
from hbscore.model.special import fast_log_joint

# Deeper columns are embedded as if they held this many counts; only exact scores do them justice.
MAX_DEPTH = 20.0
CHUNK = 2048
# A GPU's default, TF32, would move a vector by more than its quantisation to 8 bits allows for.
FULL_PRECISION = jax.lax.Precision.HIGHEST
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


def _plain_features(counts: Array, embedding: Embedding) -> Array:
    """Describe each column by its posterior mean, its components' posteriors, its likelihood and its counts."""
    counts = counts * (MAX_DEPTH / jnp.maximum(counts.sum(1, keepdims=True), MAX_DEPTH))
    depth, joint = counts.sum(1, keepdims=True), fast_log_joint(counts.T, embedding.log_weights, embedding.alphas).T
    evidence = logsumexp(joint, 1, keepdims=True)
    posterior = jnp.exp(joint - evidence)
    shares = posterior / (depth + embedding.alphas.sum(1))
    mean = counts * shares.sum(1, keepdims=True) + jnp.matmul(shares, embedding.alphas, precision=FULL_PRECISION)
    of_counts = jnp.sqrt(counts), counts / jnp.sqrt(jnp.maximum(depth, 1)), jnp.log1p(depth), jnp.ones_like(depth)
    return jnp.hstack([jnp.log(20 * mean + 1e-6), 4 * mean, jnp.sqrt(posterior), evidence / 8, *of_counts])


def _features(counts: Array, embedding: Embedding) -> Array:
    """Extend the plain features with each column's estimated scores against the probe columns."""
    plain = _plain_features(counts, embedding)
    probed = jnp.matmul(plain, embedding.probes, precision=FULL_PRECISION)
    return jnp.hstack([plain, jnp.log(1 + 2 * jnp.exp(jnp.minimum(probed, 30)))])


@jax.jit
def _project(counts: Array, embedding: Embedding) -> Array:
    vectors = jnp.matmul(_features(counts, embedding), embedding.projection, precision=FULL_PRECISION)
    return vectors * counts.any(1, keepdims=True)


def _in_chunks(kernel: Any, counts: np.ndarray, embedding: Embedding) -> np.ndarray:
    """Apply a kernel to chunks of one size, so it compiles once and a column's result is the same wherever it lies."""
    padded = np.pad(counts.astype(np.float32), ((0, -len(counts) % CHUNK), (0, 0)))
    embedding = jax.device_put(embedding)
    return np.concatenate([kernel(chunk, embedding) for chunk in padded.reshape(-1, CHUNK, 20)])[: len(counts)]


def embed(counts: np.ndarray, embedding: Embedding) -> np.ndarray:
    """Return the vectors of counts (columns, 20), as (columns, len(PAPER_SIGNS)). An empty column's is zero."""
    return _in_chunks(_project, counts, embedding)


def _ridge(features: np.ndarray, values: np.ndarray) -> np.ndarray:
    features = features.astype(float)
    return np.linalg.solve(features.T @ features + 0.02 * np.eye(features.shape[1]), features.T @ values)


def _coordinates(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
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
    # These bring in SciPy, which would add a tenth to the time of one query.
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
    plain = _in_chunks(jax.jit(_plain_features), sample, fitted)
    fitted = fitted._replace(probes=_ridge(plain, np.log(2) * scores[:, :_PROBES].clip(-6)).astype(np.float32))
    coordinates = _coordinates(drifted(scores, drift), rng)
    projection = _ridge(_in_chunks(jax.jit(_features), sample, fitted), coordinates)
    fitted = fitted._replace(projection=projection.astype(np.float32))
    return fitted._replace(centre=embed(columns[:: len(columns) // _SAMPLES + 1], fitted).mean(0))
