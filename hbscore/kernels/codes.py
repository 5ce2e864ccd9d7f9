"""Residual vector quantisation: a column becomes a few codes, whose codewords sum to about its vector.

Each code picks the codeword nearest to what the others leave (Chen, Guan and Wang 2010). Distance is the error in score
against a random column, not that between the vectors themselves. The prefilter reads targets as these codes.
"""

from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, Encoded
from hbscore.encoding.projection import root_of_moments

CODES, CODEWORDS = 3, 64
_SAMPLES, _ROUNDS, _COLUMNS_AT_ONCE = 100_000, 12, 2048


class Codebook(NamedTuple):
    """The codewords that each of a column's codes chooses from."""

    codewords: np.ndarray
    """(CODES, CODEWORDS, dimensions + 1): each is a vector, followed by a bias in bits."""
    metric: np.ndarray
    """A square matrix that maps codewords to a space where Euclidean distance is the error in score."""


def _points(encoded: Encoded) -> np.ndarray:
    return np.column_stack([encoded.vectors, encoded.terms[:, BIAS]])


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    halves = (centres * centres).sum(1) / 2
    chunks = np.split(points, range(_COLUMNS_AT_ONCE, len(points), _COLUMNS_AT_ONCE))
    return np.concatenate([(chunk @ centres.T - halves).argmax(1) for chunk in chunks])


def _means(points: np.ndarray, codes: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Return the mean of the points that have each code, or its row of `otherwise` if none has."""
    counts = np.bincount(codes, minlength=CODEWORDS)[:, None]
    sums = np.column_stack([np.bincount(codes, axis, CODEWORDS) for axis in points.T])
    return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise).astype(points.dtype)


def codes_of(encoded: Encoded, codebook: Codebook) -> np.ndarray:
    """Return each column's codes, uint8 (columns, CODES). A second round chooses each again, given the others."""
    rest = _points(encoded) @ codebook.metric.astype(float)
    centres = codebook.codewords.astype(float) @ codebook.metric
    codes = np.zeros((len(rest), CODES), np.uint8)
    for again in (False, True):
        for k in range(CODES):
            rest += centres[k, codes[:, k]] if again else 0
            codes[:, k] = _nearest(rest, centres[k])
            rest -= centres[k, codes[:, k]]
    return codes


def fit_codebook(encoded: Encoded) -> Codebook:
    """Fit the codewords to these columns by k-means: on what the earlier codes leave, then on what all others do."""
    rng = np.random.default_rng(0)
    chosen = rng.permutation(len(encoded.terms))[:_SAMPLES]
    metric = root_of_moments(np.column_stack([encoded.vectors[chosen] * encoded.signs, np.ones(len(chosen))]))
    rest = (_points(encoded)[chosen] @ metric).astype(np.float32)
    centres = np.zeros((CODES, CODEWORDS, rest.shape[1]), np.float32)
    codes = np.zeros((CODES, len(rest)), int)
    for turn in range(_ROUNDS):
        for k in range(CODES):
            rest += centres[k, codes[k]]
            centres[k] = centres[k] if turn else rng.choice(rest, CODEWORDS)
            for _ in range(1 if turn else _ROUNDS):
                codes[k] = _nearest(rest, centres[k])
                centres[k] = _means(rest, codes[k], centres[k])
            rest -= centres[k, codes[k]]
    return Codebook((centres @ np.linalg.inv(metric)).astype(np.float32), metric.astype(np.float32))
