"""All-pairs column scores: choose the path, and walk the tiles."""

from typing import Any

import jax
import numpy as np

from hbscore import hardware
from hbscore.columns.factors import Factors, factorise
from hbscore.columns.kernels import Features, as_query, column_features, tile_scores
from hbscore.files.mixtures import MixtureLike, load_mixture
from hbscore.model.counts import checked_counts
from hbscore.model.mixture import Mixture
from hbscore.model.precise import all_pair_scores
from hbscore.parallel import ordered_map

# Rounding in float32 grows with a column's total; up to here it stays below 0.002 bit.
FLOAT32_TOTAL = 1024
_TIER_TYPES, _LOW_COUNT, _TIERED_PAIRS = ("float32", "float32", "float64"), 64, 2**22
# Below this many terms the direct formula is done before a kernel has been compiled.
_DIRECT_TERMS = 2**15
_FEATURE_BYTES = 2**27
_SMALL_TILE, _CPU_TILE, _GPU_TILE = 128, 256, 2048


def _features(counts: np.ndarray, size: int, factors: Factors) -> Features:
    return column_features(np.pad(counts, ((0, size - len(counts)), (0, 0))), factors)


def _tiling(columns: int, column_bytes: int) -> tuple[int, int]:
    """A tile's side, and the target columns whose features are held at once."""
    machine = hardware.current()
    size, room = (_GPU_TILE, machine.free_bytes // 8) if machine.accelerated else (_CPU_TILE, _FEATURE_BYTES)
    size = size if columns > size // 2 and size * column_bytes <= room else _SMALL_TILE
    return size, size * max(room // (size * column_bytes), 1)


def factorised_scores(a: np.ndarray, b: np.ndarray, factors: Factors, dtype: str, threads: int) -> np.ndarray:
    size, held = _tiling(max(len(a), len(b)), factors.slots.size * np.dtype(dtype).itemsize)
    scores = np.empty((len(a), len(b)), np.float32)
    with jax.enable_x64():
        factors = jax.device_put(factors._replace(features=factors.features.astype(dtype)))
        device = next(iter(factors.slots.devices()))
        for first in range(0, len(b), held):
            starts = range(first, min(first + held, len(b)), size)
            targets = {j: _features(b[j : j + size], size, factors) for j in starts}

            def fill_band(i: int, targets: dict[int, Features] = targets) -> None:
                with jax.enable_x64(), jax.default_device(device):
                    query = as_query(_features(a[i : i + size], size, factors), factors.signs)
                    for j, target in targets.items():
                        tile = scores[i : i + size, j : j + size]
                        tile[:] = np.asarray(tile_scores(query, target, factors.widths))[: len(tile), : tile.shape[1]]

            list(ordered_map(fill_band, range(0, len(a), size), threads))
    return scores


def _block_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, dtype: str, threads: int) -> np.ndarray:
    small = len(a) * len(b) * len(mixture.weights) <= _DIRECT_TERMS
    factors = None if small else factorise(mixture, a, b)
    if factors is None:
        return all_pair_scores(a, b, mixture).astype(np.float32)
    return factorised_scores(a, b, factors, dtype, threads)


def _single_residues(counts: np.ndarray) -> bool:
    return len(counts) > 20 and bool(((counts == 0) | (counts == 1)).all() and counts.sum(1).max() <= 1)


def _tiers(counts: np.ndarray, large_job: bool) -> np.ndarray:
    """A few columns with high counts would otherwise raise the rank, or the precision, for all."""
    return np.where(counts.sum(1) > FLOAT32_TOTAL, 2, large_job & (counts.max(1) > _LOW_COUNT))


def exact_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, threads: int = 1) -> np.ndarray:
    """`column_scores`, for float64 counts and a mixture that are known to be valid. 0 threads is one a core."""
    if _single_residues(a):
        return a.astype(np.float32) @ all_pair_scores(np.eye(20), b, mixture).astype(np.float32)
    if _single_residues(b):
        return exact_scores(b, a, mixture).T
    tiers_a, tiers_b = (_tiers(side, len(a) * len(b) >= _TIERED_PAIRS) for side in (a, b))
    if not (tiers_a.any() or tiers_b.any()):
        scores = _block_scores(a, b, mixture, _TIER_TYPES[0], threads)
    else:
        scores = np.empty((len(a), len(b)), np.float32)
        for tier, dtype in enumerate(_TIER_TYPES):
            # Threads share out the rows of a product, so its larger side goes first.
            rows, columns = tiers_a == tier, tiers_b < tier
            scores[np.ix_(rows, columns)] = _block_scores(b[columns], a[rows], mixture, dtype, threads).T
            rows, columns = tiers_a <= tier, tiers_b == tier
            scores[np.ix_(rows, columns)] = _block_scores(a[rows], b[columns], mixture, dtype, threads)
    scores[~a.any(1)] = scores[:, ~b.any(1)] = 0
    return scores


def column_scores(a: Any, b: Any, mixture: MixtureLike | None = None) -> np.ndarray:
    """The paper's score in bits, float32 (m, n), for counts (m, 20) and (n, 20) in the order ACDEFGHIKLMNPQRSTVWY.

    Counts may be fractional, and an empty column scores 0. The error is below 0.01 bit + 1e-4 |S| for totals up to
    a million.
    """
    return exact_scores(checked_counts(a, "a"), checked_counts(b, "b"), load_mixture(mixture), threads=0)
