"""Scores for all pairs of columns: group the columns by depth, and choose the fastest method for each block."""

import numpy as np

from hbscore.model.columns import lookup, products
from hbscore.model.columns.factors import factorise
from hbscore.model.mixture import Mixture
from hbscore.model.precise import all_pair_scores
from hbscore.runtime import hardware

_TIERS, _LOW_COUNT, _TIERED_PAIRS = 3, 64, 2**22
# Below this many terms the direct formula is done before a kernel has been compiled.
_DIRECT_TERMS = 2**15


def _looked_up(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> bool:
    """Tell whether to score by look-up. Accelerators keep to the matrix products that they are built for."""
    return (lookup.suits(a, b, mixture) or lookup.suits(b, a, mixture)) and not hardware.current().accelerated


def _block_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, threads: int) -> np.ndarray:
    """Score one block by look-up, by factorised products, or by the formula itself if neither suits it."""
    if len(a) * len(b) * len(mixture.weights) > _DIRECT_TERMS:
        deepest = max(a.sum(1).max(), b.sum(1).max())
        if _looked_up(a, b, mixture):
            dtype = "float32" if deepest <= lookup.FLOAT32_TOTAL else "float64"
            if lookup.suits(a, b, mixture):
                return lookup.looked_up_scores(a, b, mixture, dtype, threads)
            return lookup.looked_up_scores(b, a, mixture, dtype, threads).T
        if (factors := factorise(mixture, a, b, threads=threads)) is not None:
            dtype = "float32" if deepest <= products.FLOAT32_TOTAL else "float64"
            return products.factorised_scores(a, b, factors, dtype, threads)
    return all_pair_scores(a, b, mixture).astype(np.float32)


def _single_residues(counts: np.ndarray) -> bool:
    """Tell whether no column has more than one residue, so that 20 rows of scores serve them all."""
    return len(counts) > 20 and bool(((counts == 0) | (counts == 1)).all() and counts.sum(1).max() <= 1)


def _tiers(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> list[np.ndarray]:
    """Give each side's columns a tier by depth, lest a few deep ones raise the rank or the precision for all."""
    deep = [side.sum(1) > lookup.FLOAT32_TOTAL for side in (a, b)]
    if _looked_up(a[~deep[0]], b[~deep[1]], mixture):
        return [2 * side for side in deep]
    large_job = len(a) * len(b) >= _TIERED_PAIRS
    return [
        np.where(side.sum(1) > products.FLOAT32_TOTAL, 2, large_job & (side.max(1) > _LOW_COUNT)) for side in (a, b)
    ]


def exact_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, threads: int = 1) -> np.ndarray:
    """Score all pairs of columns in bits, for float64 counts and a mixture that are known to be valid."""
    if _single_residues(a):
        return a.astype(np.float32) @ all_pair_scores(np.eye(20), b, mixture).astype(np.float32)
    if _single_residues(b):
        return exact_scores(b, a, mixture).T
    tiers_a, tiers_b = _tiers(a, b, mixture)
    if not (tiers_a.any() or tiers_b.any()):
        scores = _block_scores(a, b, mixture, threads)
    else:
        scores = np.empty((len(a), len(b)), np.float32)
        for tier in range(_TIERS):
            # Threads share out the rows of a product, so its larger side goes first.
            rows, columns = tiers_a == tier, tiers_b < tier
            scores[np.ix_(rows, columns)] = _block_scores(b[columns], a[rows], mixture, threads).T
            rows, columns = tiers_a <= tier, tiers_b == tier
            scores[np.ix_(rows, columns)] = _block_scores(a[rows], b[columns], mixture, threads)
    scores[~a.any(1)] = scores[:, ~b.any(1)] = 0
    return scores
