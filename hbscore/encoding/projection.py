"""A linear projection of the encoder's vectors to fewer dimensions, which keeps their scores nearly the same."""

import numpy as np

from hbscore.encoding.block import PROJECTED_SIGNS, SIGNS, Encoded


def root_of_moments(vectors: np.ndarray) -> np.ndarray:
    """Return a matrix R of full rank, for which R R' is the mean outer product of the vectors."""
    sizes, axes = np.linalg.eigh(vectors.T.astype(float) @ vectors / len(vectors))
    return axes * np.sqrt(sizes.clip(1e-8))


def fit_projection(encoded: Encoded) -> np.ndarray:
    """Fit the map (full, projected dimensions) with the least squared error in score between columns like these."""
    rng, parts = np.random.default_rng(0), []
    root = root_of_moments(encoded.vectors)
    sizes, axes = np.linalg.eigh(root.T @ (SIGNS[:, None] * root))
    for sign in (1, -1):
        kept = np.argsort(-sign * sizes)[: np.count_nonzero(sign == PROJECTED_SIGNS)]
        # A rotation changes no score, and evens out the dimensions, so that 8 bits serve them all.
        rotation = np.linalg.qr(rng.normal(size=(len(kept),) * 2))[0]
        parts.append(np.linalg.solve(root.T, axes[:, kept]) * np.sqrt(np.abs(sizes[kept])) @ rotation)
    return np.hstack(parts).astype(np.float32)


def projected(encoded: Encoded, projection: np.ndarray) -> Encoded:
    """Return the block with its vectors projected, and without what exact scores need."""
    # BLAS orders a sum by the shape of the whole product. In float64 that leaves no trace in the result.
    return Encoded((encoded.vectors @ projection.astype(float)).astype(np.float32), encoded.terms, encoded.offsets)
