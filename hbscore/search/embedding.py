"""Columns as short vectors whose signed dot product is close to their drifted score.

The score is eigendecomposed on columns drawn from the mixture with a fixed seed, and a ridge regression leads from
cheap features of any column to its coordinates. A column's vector therefore never depends on its library.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.columns.kernels import EXACT
from hbscore.columns.scorer import exact_scores
from hbscore.model.mixture import Mixture
from hbscore.model.precise import log_weights
from hbscore.model.sampling import draw_backgrounds
from hbscore.model.special import fast_log_joint

DIMENSIONS = 46
# Deeper columns are embedded as if they held this many counts; only exact scores do them justice.
MAX_DEPTH = 20.0
_SAMPLES, _LANDMARKS, _PROBES = 4096, 512, 192
_CHUNK = 1024


class Embedding(NamedTuple):
    log_weights: Any
    alphas: Any
    log_background: Any
    log_probes: Any
    """(20, probes): the logarithms of backgrounds drawn from the mixture."""
    projection: Any
    """(features, DIMENSIONS)"""
    signs: Any
    centre: Any
    """The mean vector of columns drawn from the mixture."""


def drifted(scores: np.ndarray, drift: float) -> np.ndarray:
    """log2((1 - e) 2^S + e): the score when a site's background was redrawn with probability e."""
    return np.logaddexp2(scores + np.log2(1 - drift), np.log2(drift)).astype(scores.dtype) if drift else scores


class Embedded(NamedTuple):
    vectors: np.ndarray
    """(columns, DIMENSIONS)"""
    log_evidence: np.ndarray
    """(columns,): ln P of each column, which holds up to MAX_DEPTH."""


def _posterior(counts: Array, embedding: Embedding) -> tuple[Array, Array, Array, Array]:
    """The capped counts, their log evidence, P(k | n), and the log-odds of their posterior mean."""
    counts = counts * (MAX_DEPTH / jnp.maximum(counts.sum(1, keepdims=True), MAX_DEPTH))
    joint = fast_log_joint(counts.T, embedding.log_weights, embedding.alphas).T
    evidence = logsumexp(joint, 1, keepdims=True)
    posterior = jnp.exp(joint - evidence)
    shares = posterior / (counts.sum(1, keepdims=True) + embedding.alphas.sum(1))
    mean = counts * shares.sum(1, keepdims=True) + jnp.matmul(shares, embedding.alphas, precision=EXACT)
    return counts, evidence, posterior, jnp.log(jnp.maximum(mean, 1e-12)) - embedding.log_background


@jax.jit
def _project(counts: Array, embedding: Embedding) -> tuple[Array, Array]:
    counts, evidence, posterior, log_odds = _posterior(counts, embedding)
    depth = counts.sum(1, keepdims=True)
    probes = jnp.matmul(counts, embedding.log_probes, precision=EXACT) - evidence
    softened = jnp.log(1 + jnp.exp(jnp.minimum(jnp.hstack([probes, log_odds]), 30)))
    features = jnp.hstack([softened, posterior, log_odds, jnp.log1p(depth), jnp.ones_like(depth)])
    return jnp.matmul(features, embedding.projection, precision=EXACT) * (depth > 0), evidence[:, 0]


@jax.jit
def _log_odds(counts: Array, embedding: Embedding) -> tuple[Array]:
    return (_posterior(counts, embedding)[3],)


@jax.jit
def _log_evidence(counts: Array, embedding: Embedding) -> tuple[Array]:
    return (logsumexp(fast_log_joint(counts.T, embedding.log_weights, embedding.alphas), 0),)


def _in_chunks(kernel: Any, counts: np.ndarray, embedding: Embedding) -> list[np.ndarray]:
    """Chunks of one size need one compilation."""
    padded = np.pad(counts.astype(np.float32), ((0, -len(counts) % _CHUNK), (0, 0)))
    embedding = jax.device_put(embedding)
    chunks = [kernel(chunk, embedding) for chunk in padded.reshape(-1, _CHUNK, 20)]
    return [np.concatenate(parts)[: len(counts)] for parts in zip(*chunks, strict=True)]


def embed(counts: np.ndarray, embedding: Embedding) -> Embedded:
    return Embedded(*_in_chunks(_project, counts, embedding))


def posterior_log_odds(counts: np.ndarray, embedding: Embedding) -> np.ndarray:
    """(columns, 20): ln of the posterior mean over the background."""
    return _in_chunks(_log_odds, counts, embedding)[0]


def shallow_log_evidence(counts: np.ndarray, embedding: Embedding) -> np.ndarray:
    """ln P of each column by the direct formula in float32, which suits totals and alphas up to a few hundred."""
    return _in_chunks(_log_evidence, counts, embedding)[0]


def _sample_columns(mixture: Mixture, rng: np.random.Generator) -> np.ndarray:
    """Like effective counts: the frequencies of a sample, scaled down to a smaller total. One in 8 is one residue."""
    depths = np.exp(rng.uniform(np.log(0.5), np.log(14), _SAMPLES))
    draws = np.ceil(depths ** rng.uniform(1, 2.2, _SAMPLES)).astype(int)
    columns = rng.multinomial(draws, draw_backgrounds(mixture, _SAMPLES, rng)) * (depths / draws)[:, None]
    columns[::8] = rng.multinomial(1, 0.7 * mixture.background + 0.3 / 20, _SAMPLES // 8)
    return columns


def fit_embedding(
    mixture: Mixture, drift: float, score: Callable[[np.ndarray, np.ndarray, Mixture], np.ndarray] = exact_scores
) -> Embedding:
    rng = np.random.default_rng(0)
    columns = _sample_columns(mixture, rng)
    probes = 0.9 * draw_backgrounds(mixture, _PROBES, rng) + 0.1 * mixture.background
    identity = np.eye(_PROBES + len(mixture.weights) + 42)
    parts = np.maximum(log_weights(mixture), -1e4), mixture.alphas, np.log(mixture.background), np.log(probes).T
    unfitted = Embedding(*(np.asarray(part, np.float32) for part in (*parts, identity, 0, 0)))
    features = embed(columns, unfitted).vectors.astype(float)

    # Scores far below zero never lie on a good path, and would take up the leading dimensions.
    scores = np.maximum(drifted(score(columns, columns[:_LANDMARKS], mixture).astype(float), drift), -8)
    values, vectors = np.linalg.eigh(scores[:_LANDMARKS])
    leading = np.argsort(-np.abs(values))[:DIMENSIONS]
    values, vectors = values[leading], vectors[:, leading] * np.sign(vectors[:, leading].sum(0))
    coordinates = scores @ vectors * np.sign(values) / np.sqrt(np.maximum(np.abs(values), 1e-3))
    projection = np.linalg.solve(features.T @ features + 0.1 * identity, features.T @ coordinates)
    fitted = projection, np.where(values < 0, -1, 1), coordinates.mean(0)
    return Embedding(*unfitted[:4], *(np.asarray(part, np.float32) for part in fitted))
