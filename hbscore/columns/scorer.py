"""All-pairs column scores: choose the path, and walk the tiles."""

from typing import Any

import jax
import numpy as np

from hbscore.columns.factors import Factors, factorise
from hbscore.columns.kernels import Features, as_query, column_features, tile_scores
from hbscore.files.mixtures import MixtureLike, load_mixture
from hbscore.model.counts import checked_counts
from hbscore.model.mixture import Mixture
from hbscore.model.precise import all_pair_scores
from hbscore.parallel import ordered_map

# Rounding in float32 grows with a column's total; up to here it stays below 0.002 bit.
FLOAT32_TOTAL = 1024
# Below this many terms the direct formula is done before a kernel has been compiled.
_DIRECT_TERMS = 2**15
_FEATURE_BYTES = 2**27
TILE = 512


def _features(counts: np.ndarray, size: int, factors: Factors, dtype: type) -> Features:
    return column_features(np.pad(counts, ((0, size - len(counts)), (0, 0))), factors, dtype)


def factorised_scores(a: np.ndarray, b: np.ndarray, factors: Factors, dtype: type) -> np.ndarray:
    column_bytes = factors.slots.size * np.dtype(dtype).itemsize
    size = TILE if max(len(a), len(b)) > 128 and TILE * column_bytes <= _FEATURE_BYTES else 128
    held = size * max(_FEATURE_BYTES // (size * column_bytes), 1)
    scores = np.empty((len(a), len(b)), np.float32)
    with jax.enable_x64():
        factors = jax.device_put(factors)
        device = next(iter(factors.slots.devices()))
        for first in range(0, len(b), held):
            starts = range(first, min(first + held, len(b)), size)
            targets = {j: _features(b[j : j + size], size, factors, dtype) for j in starts}

            def fill_band(i: int, targets: dict[int, Features] = targets) -> None:
                with jax.enable_x64(), jax.default_device(device):
                    query = as_query(_features(a[i : i + size], size, factors, dtype), factors.signs)
                    for j, target in targets.items():
                        tile = scores[i : i + size, j : j + size]
                        tile[:] = np.asarray(tile_scores(query, target))[: len(tile), : tile.shape[1]]

            list(ordered_map(fill_band, range(0, len(a), size), 1))
    return scores


def _block_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, dtype: type) -> np.ndarray:
    small = len(a) * len(b) * len(mixture.weights) <= _DIRECT_TERMS
    factors = None if small else factorise(mixture, a, b)
    if factors is None:
        return all_pair_scores(a, b, mixture).astype(np.float32)
    return factorised_scores(a, b, factors, dtype)


def _single_residues(counts: np.ndarray) -> bool:
    return len(counts) > 20 and bool(((counts == 0) | (counts == 1)).all() and counts.sum(1).max() <= 1)


def exact_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> np.ndarray:
    """`column_scores`, for float64 counts and a mixture that are known to be valid."""
    if _single_residues(a):
        return a.astype(np.float32) @ all_pair_scores(np.eye(20), b, mixture).astype(np.float32)
    if _single_residues(b):
        return exact_scores(b, a, mixture).T
    totals_a, totals_b = a.sum(1), b.sum(1)
    deep_a, deep_b = totals_a > FLOAT32_TOTAL, totals_b > FLOAT32_TOTAL
    scores = _block_scores(a * ~deep_a[:, None], b * ~deep_b[:, None], mixture, np.float32)
    if deep_a.any():
        scores[deep_a] = _block_scores(a[deep_a], b, mixture, np.float64)
    if deep_b.any():
        scores[np.ix_(~deep_a, deep_b)] = _block_scores(a[~deep_a], b[deep_b], mixture, np.float64)
    scores[totals_a == 0] = scores[:, totals_b == 0] = 0
    return scores


def column_scores(a: Any, b: Any, mixture: MixtureLike | None = None) -> np.ndarray:
    """The paper's score in bits, float32 (m, n), for counts (m, 20) and (n, 20) in the order ACDEFGHIKLMNPQRSTVWY.

    Counts may be fractional, and an empty column scores 0. The error is below 0.01 bit + 1e-4 |S| for totals up to
    a million.
    """
    return exact_scores(checked_counts(a, "a"), checked_counts(b, "b"), load_mixture(mixture))
