"""Scores of whole-number counts, by looking the terms up.

The exponent of factors.py is a sum of 21 terms f(x, y), and among thousands of queries each x takes few values. So f
is tabulated for those values against a strip of targets, and a query adds up 21 rows. Nothing is truncated, and the
cost hardly grows with the counts, as the rank of a product does.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import log_softmax

from hbscore.model.columns.log_sum import LogSum
from hbscore.model.mixture import Mixture
from hbscore.model.precise import TERM_SIGNS, log_joint, log_rising, log_weights, with_totals
from hbscore.runtime.hardware import current_device, serial_jit
from hbscore.runtime.parallel import ordered_map

# Partial sums reach (N1 + N2) ln 2. Up to this total they stay under 2^13, and 23 additions lose under 0.006 nat.
FLOAT32_TOTAL = 4096
# With fewer queries, a table serves too few of them.
_FEWEST_QUERIES, _MOST_QUERIES = 512, 4096
_STRIP = 128
_MAX_RISINGS = 2**24


class QueryLookups(NamedTuple):
    """Query columns as rows to look up. A "value" is a distinct pair of a term and a count among these columns."""

    places: Any
    """(values,): where each value lies in the table of log rising factorials."""
    terms: Any
    """(values,): the term of each value, from 0 to 20."""
    rows: Any
    """(21, columns): each column's values."""
    biases: Any
    """(K, columns): ln P(k | n) - ln(rho_k) / 2."""


class TargetCounts(NamedTuple):
    """Target columns, against which the queries' values are tabulated."""

    counts: Any
    """(21, columns), int32: the counts and their total."""
    biases: Any
    """(K, columns), as for the queries."""


def _take(table: Array, rows: Array) -> Array:
    return jnp.take(table, rows, axis=0, mode="clip")


@serial_jit
def strip_scores(risings: Array, starts: Array, queries: QueryLookups, targets: TargetCounts) -> Array:
    """Score a strip of targets in bits, adding in the dtype of the biases. Call it with float64 enabled.

    `risings[k, starts[term] + x]` is the term's signed lgamma(x + alpha) - lgamma(alpha).
    """

    def exponent(k: Array) -> Array:
        rising = risings[k]
        pooled = _take(rising, queries.places[:, None] + _take(targets.counts, queries.terms))
        of_targets = _take(_take(rising, starts[:, None] + targets.counts), queries.terms)
        table = (pooled - _take(rising, queries.places)[:, None] - of_targets).astype(targets.biases.dtype)
        return sum((_take(table, rows) for rows in queries.rows), queries.biases[k, :, None] + targets.biases[k])

    # An exponent is added one step after it is made. Within a step, XLA would repeat the look-ups for each use of it.
    def step(k: Array, carry: tuple[LogSum, Array]) -> tuple[LogSum, Array]:
        total, waiting = carry
        return total.plus(waiting), exponent(k)

    zeros = jnp.zeros((queries.rows.shape[1], targets.counts.shape[1]), targets.biases.dtype)
    total, waiting = jax.lax.fori_loop(0, len(risings), step, (LogSum.empty(zeros), zeros - 1e30))
    return total.plus(waiting).bits()


def _rounded_up(size: int, least: int) -> int:
    """Round a size up to two or three times a power of two, so that few shapes are compiled."""
    unit = 2 ** (max(size, least).bit_length() - 2)
    return -(-max(size, least) // unit) * unit


def _padded(values: np.ndarray, size: int) -> np.ndarray:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])])


def _spans(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return how many values each term's pooled count can take."""
    return with_totals(a).max(0) + with_totals(b).max(0) + 1


def suits(a: np.ndarray, b: np.ndarray, mixture: Mixture) -> bool:
    """Tell whether these queries and targets can be looked up, and are enough to repay the tables."""
    if len(a) < _FEWEST_QUERIES or not len(b) or (a != np.rint(a)).any() or (b != np.rint(b)).any():
        return False
    return bool(_spans(a, b).sum() * len(mixture.weights) <= _MAX_RISINGS)


def _risings(spans: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Tabulate each term's signed log rising factorials, end to end, with a row for each component."""
    alphas = with_totals(mixture.alphas).T[..., None]
    parts = [sign * log_rising(np.arange(span), a) for sign, span, a in zip(TERM_SIGNS, spans, alphas, strict=True)]
    return _padded(np.hstack(parts), 2 ** max(int(spans.sum()).bit_length(), 13))


def _biases(counts: np.ndarray, mixture: Mixture, dtype: str) -> np.ndarray:
    return (log_softmax(log_joint(counts, mixture), 1) - log_weights(mixture) / 2).T.astype(dtype)


def _queries(counts: np.ndarray, starts: np.ndarray, mixture: Mixture, dtype: str) -> QueryLookups:
    """Find the distinct values of these columns' terms, padded to one of a few sizes."""
    places, rows = np.unique(with_totals(counts).T.astype(np.int32) + starts[:, None], return_inverse=True)
    places, size = _padded(places, _rounded_up(len(places), 512)), _rounded_up(len(counts), 1024)
    terms = (np.searchsorted(starts, places, "right") - 1).astype(np.int32)
    return QueryLookups(
        places,
        terms,
        _padded(rows.reshape(21, -1).astype(np.int32), size),
        _padded(_biases(counts, mixture, dtype), size),
    )


def looked_up_scores(a: np.ndarray, b: np.ndarray, mixture: Mixture, dtype: str, threads: int) -> np.ndarray:
    """Score whole-number counts `a` against `b` in bits, float32 (m, n). Sums are taken in `dtype`."""
    mixture = Mixture(*(part[mixture.weights > 0] for part in mixture))
    spans, scores = _spans(a, b).astype(np.int32), np.empty((len(a), len(b)), np.float32)
    starts, device = np.cumsum(spans, dtype=np.int32) - spans, current_device()
    targets = TargetCounts(with_totals(b).T.astype(np.int32), _biases(b, mixture, dtype))
    with jax.enable_x64():
        risings = jax.device_put(_risings(spans, mixture))
        for first in range(0, len(a), _MOST_QUERIES):
            band = slice(first, first + _MOST_QUERIES)
            queries = jax.device_put(_queries(a[band], starts, mixture, dtype))

            def fill_strip(j: int, queries: QueryLookups = queries, band: slice = band) -> None:
                strip = TargetCounts(*(_padded(part[:, j : j + _STRIP], _STRIP) for part in targets))
                with jax.enable_x64(), jax.default_device(device):
                    found = np.asarray(strip_scores(risings, starts, queries, strip))
                tile = scores[band, j : j + _STRIP]
                tile[:] = found[: len(tile), : tile.shape[1]]

            list(ordered_map(fill_strip, range(0, len(b), _STRIP), threads))
    return scores
