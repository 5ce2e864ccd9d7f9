"""All-pairs column scores: group the columns by depth, and choose a path for each block."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hbscore.errors import InputError
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.model.columns import lookup, products
from hbscore.model.columns.differentiable import traced_scores
from hbscore.model.columns.factors import factorise
from hbscore.model.counts import check_shape, checked_counts
from hbscore.model.mixture import Mixture
from hbscore.model.precise import all_pair_scores
from hbscore.runtime import hardware
from hbscore.runtime.limits import core_count
from hbscore.runtime.parallel import serial_blas

_TIERS, _LOW_COUNT, _TIERED_PAIRS = 3, 64, 2**22
# Below this many terms the direct formula is done before a kernel has been compiled.
_DIRECT_TERMS = 2**15


def _looked_up(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> bool:
    """Accelerators keep to the matrix products that they are built for."""
    return (lookup.suits(a, b, mixture) or lookup.suits(b, a, mixture)) and not hardware.current().accelerated


def _block_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, threads: int) -> np.ndarray:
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
    return len(counts) > 20 and bool(((counts == 0) | (counts == 1)).all() and counts.sum(1).max() <= 1)


def _tiers(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> list[np.ndarray]:
    """A few columns with high counts would otherwise raise the rank, or the precision, for all."""
    deep = [side.sum(1) > lookup.FLOAT32_TOTAL for side in (a, b)]
    if _looked_up(a[~deep[0]], b[~deep[1]], mixture):
        return [2 * side for side in deep]
    large_job = len(a) * len(b) >= _TIERED_PAIRS
    return [
        np.where(side.sum(1) > products.FLOAT32_TOTAL, 2, large_job & (side.max(1) > _LOW_COUNT)) for side in (a, b)
    ]


def exact_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, threads: int = 1) -> np.ndarray:
    """`column_scores`, for float64 counts and a mixture that are known to be valid."""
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


def _is_traced(values: Any) -> bool:
    """Tell whether any part of these values is being traced by JAX, and so has no numbers yet."""
    try:
        for leaf in jax.tree.leaves(values):
            if isinstance(leaf, jax.Array):
                np.asarray(leaf)
    except jax.errors.TracerArrayConversionError:
        return True
    return False


def _counts_to_trace(values: Any, name: str) -> Any:
    """Check counts as far as they are known: of traced ones, only the shape is."""
    if not _is_traced(values):
        return checked_counts(values, name)
    counts = jnp.asarray(values)
    check_shape(counts.shape, name)
    return counts


def column_scores(a: Any, b: Any, mixture: MixtureLike | None = None) -> Any:
    """Score every column of `a` against every column of `b`, by the log-odds that they share one background.

    With plain arrays it takes the fastest exact method for those counts. The error is then below
    0.01 bit + 1e-4 |S|, for up to a million counts a column.

    Under `jit`, `vmap` or `grad` it is a pure JAX function of both sets of counts and of the mixture. Its memory does
    not grow with the number of components. The same bound holds up to 1,000 counts a column; for more, enable float64
    with `jax.enable_x64()`. Traced values cannot be checked, so keep counts and alphas from turning negative.

    Args:
        a: Counts of shape (m, 20), in the order ACDEFGHIKLMNPQRSTVWY. They may be fractional.
        b: Counts of shape (n, 20).
        mixture: A `Mixture`, a built-in name or a file; dist.20comp by default.

    Returns:
        Scores in bits, of shape (m, n): a NumPy float32 array, or a JAX array if any argument is traced. An empty
        column scores 0.

    Example:
        >>> import jax, numpy as np, hbscore
        >>> residues = np.eye(20)
        >>> print(hbscore.column_scores(residues[:2], 3 * residues[:2]).round(1))
        [[ 2.2 -1.3]
         [-1.3  5.2]]
        >>> mixture = hbscore.load_mixture()
        >>> gradient = jax.grad(lambda m: hbscore.column_scores(residues, residues, m).trace())(mixture)
        >>> gradient.alphas.shape
        (20, 20)
    """
    if not _is_traced((a, b, mixture)):
        # Inside a caller's `jit`, the work on these plain arrays must be done now, and not be recorded.
        with serial_blas(), jax.ensure_compile_time_eval():
            return exact_scores(checked_counts(a, "a"), checked_counts(b, "b"), load_mixture(mixture), core_count())
    prior = Mixture(*mixture) if isinstance(mixture, tuple) and _is_traced(mixture) else load_mixture(mixture)
    weights, alphas = jnp.shape(prior.weights), jnp.shape(prior.alphas)
    if len(weights) != 1 or alphas != (*weights, 20):
        raise InputError(f"a mixture needs K weights and K x 20 alphas, not {weights} and {alphas}")
    return traced_scores(_counts_to_trace(a, "a"), _counts_to_trace(b, "b"), prior)
