"""The Forward algorithm for local alignment as a pure JAX function.

See Durbin, Eddy, Krogh and Mitchison, Biological Sequence Analysis (1998), chapter 4. The cells of one anti-diagonal
do not depend on each other, so a scan takes one anti-diagonal at a time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from hbscore.errors import InputError
from hbscore.model.recurrence import Gap, recurrence

# It stands for minus infinity, which would make gradients NaN.
_IMPOSSIBLE = -1e30


class _Front(NamedTuple):
    """What the next anti-diagonal needs of those before it. Each field has an entry for each row."""

    earlier_totals: Array
    totals: Array
    downs: Array
    rights: Array
    found: Array
    """The sum over all alignments that have ended so far."""


def _log_add(a: Array, b: Array) -> Array:
    """Add odds that are held as logarithms. Unlike those of `logaddexp`, its two gradients sum to 1 at any size."""
    top = jax.lax.stop_gradient(jnp.maximum(a, b))
    return top + jnp.log(jnp.exp(a - top) + jnp.exp(b - top))


def _anti_diagonals(scores: Array) -> Array:
    """Shift row i by i places and transpose, so that entry (d, i) is the cell (i, d - i)."""
    rows, columns = scores.shape
    padded = jnp.pad(scores, ((0, 0), (0, rows)), constant_values=_IMPOSSIBLE)
    return padded.ravel()[:-rows].reshape(rows, rows + columns - 1).T


def _lowered(values: Array) -> Array:
    return jnp.pad(values[:-1], (1, 0), constant_values=_IMPOSSIBLE)


@jax.jit
def _forward(scores: Array, gap_open: ArrayLike, gap_extend: ArrayLike) -> Array:
    def in_nats(bits: ArrayLike) -> Array:
        return jnp.maximum(jnp.asarray(bits, scores.dtype), _IMPOSSIBLE) * float(np.log(2))

    gap = Gap(open=in_nats(jnp.negative(gap_open)), hold=0, extend=in_nats(jnp.negative(gap_extend)))
    step = recurrence(_log_add, jnp.add).step

    @jax.checkpoint
    def advance(front: _Front, diagonal: Array) -> tuple[_Front, None]:
        cell = step(diagonal, 0, _lowered(front.earlier_totals), _lowered(front.downs), front.rights, gap, gap)
        return _Front(front.totals, cell.total, cell.down, cell.right, _log_add(front.found, cell.match)), None

    # The recurrence is symmetric, and a front along the shorter side has fewer idle cells.
    diagonals = _anti_diagonals(in_nats(scores if len(scores) <= scores.shape[1] else scores.T))
    nothing = jnp.full(diagonals.shape[1], _IMPOSSIBLE, scores.dtype)
    last, _ = jax.lax.scan(advance, _Front(nothing, nothing, nothing, nothing, nothing), diagonals)
    top = jax.lax.stop_gradient(last.found.max())
    bits = (top + jnp.log(jnp.exp(last.found - top).sum())) / float(np.log(2))
    return jnp.where(bits < _IMPOSSIBLE / 2, -jnp.inf, bits)


def forward_score(scores: ArrayLike, gap_open: ArrayLike = 7.0, gap_extend: ArrayLike = 0.6) -> Array:
    """Sum the odds of all local alignments of a score matrix, by the recurrence that the search uses.

    An alignment is a chain of one or more matches. Between two matches, one side may skip n columns at a cost of
    `gap_open + (n - 1) * gap_extend`. This is a pure JAX function, for `jit`, `vmap` and `grad`. Its gradient in
    `scores` is the posterior probability of each match. Its gradients in the two costs are minus the expected numbers
    of gaps and of their further columns.

    Args:
        scores: The bits of each match, of shape (m, n). A cell of minus infinity is never matched, so matrices
            that are padded with it can be mapped over as one batch.
        gap_open: The cost in bits of a gap's first column.
        gap_extend: The cost in bits of each further column.

    Returns:
        log2 of the summed odds, as a scalar. It is minus infinity if no cell can be matched.

    Example:
        >>> import jax, numpy as np, hbscore
        >>> scores = np.array([[3.0, -2.0], [-2.0, 3.0]])
        >>> print(f"{hbscore.forward_score(scores):.2f}")
        6.33
        >>> print(np.round(jax.grad(hbscore.forward_score)(scores), 2))
        [[0.89 0.  ]
         [0.   0.89]]
    """
    scores = jnp.asarray(scores, float)
    if scores.ndim != 2:
        raise InputError(f"scores must be one matrix, not of shape {scores.shape}; use jax.vmap for a batch")
    if jnp.ndim(gap_open) or jnp.ndim(gap_extend):
        raise InputError("gap_open and gap_extend must be single numbers; use jax.vmap for several")
    return _forward(scores, gap_open, gap_extend) if scores.size else jnp.array(-jnp.inf, scores.dtype)
