"""`column_scores`: the fastest exact method for plain arrays, and a pure JAX function for traced ones."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hbscore.errors import InputError
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.model.columns.differentiable import traced_scores
from hbscore.model.columns.scorer import exact_scores
from hbscore.model.counts import check_shape, checked_counts
from hbscore.model.mixture import Mixture
from hbscore.runtime.limits import core_count
from hbscore.runtime.parallel import serial_blas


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
        [[ 2.9 -2.8]
         [ 0.2  5.9]]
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
