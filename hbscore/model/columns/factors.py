"""Factorise the column score, for one mixture and one range of counts.

With f(x, y; a) = lgamma(x + y + a) - lgamma(x + a) - lgamma(y + a) + lgamma(a),

    2^S = sum_k P(k | n1) P(k | n2) / rho_k * exp(sum_i f(n1_i, n2_i; alpha_ki) - f(N1, N2; A_k)).

f is a positive semi-definite kernel in (x, y). What a truncated eigendecomposition leaves out is one too, so it
is greatest on its diagonal, and the sum of those diagonals bounds the error of each exponent, and so of S.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hbscore.model.basis import CountBasis, count_basis
from hbscore.model.mixture import Mixture
from hbscore.model.precise import TERM_SIGNS, log_rising, log_weights, with_totals
from hbscore.runtime.parallel import ordered_map

# Of the promised 0.01 bit (0.0069 nat), this much goes to truncation, and the rest to rounding.
TRUNCATION_NATS = 0.005
WIDTH_STEP = 16
# So that few shapes are compiled.
_DIMENSION_STEP = 512
_MAX_LOG_RANGE = 40
_MAX_TOTAL = 2**27


class Factors(NamedTuple):
    """Tables at the nodes of `basis`, from which `node_weights` interpolates every column's features."""

    basis: CountBasis
    log_weights: Any
    """(K,)"""
    log_risings: Any
    """(K, 21, nodes): each term's signed share of ln P(n | k)."""
    features: Any
    """(21, slots, nodes): the kept eigenfunctions of each term, for all components, and zeros after them."""
    slots: Any
    """(dimensions,): each component's rows of the flattened `features`, end to end."""
    signs: Any
    """(dimensions,)"""
    widths: Any
    """(K,): the slots that each component uses, rounded up to WIDTH_STEP."""


def _kept_ranks(features: np.ndarray) -> np.ndarray:
    """Choose ranks (K, 21) that meet the error bound, from eigenfunctions (K, 21, rank, nodes) in falling order."""
    left_out = np.cumsum(features[:, :, ::-1] ** 2, 2)[:, :, ::-1].max(3)
    gains = -np.diff(left_out, axis=2, append=0)
    # A rank is worth taking if it, or one after it, gains enough.
    worth = np.maximum.accumulate(gains[:, :, ::-1], 2)[:, :, ::-1].reshape(len(gains), -1)
    order = np.argsort(worth, axis=1, kind="stable")
    dropped = np.cumsum(np.take_along_axis(gains.reshape(worth.shape), order, 1), 1) <= TRUNCATION_NATS
    least = np.where(dropped, np.inf, np.take_along_axis(worth, order, 1)).min(1)
    return (worth >= least[:, None]).reshape(gains.shape).sum(2)


def _eigenfunctions(nodes: np.ndarray, alphas: np.ndarray, risings: np.ndarray) -> np.ndarray:
    """Return one component's eigenfunctions of f, (21, rank, nodes), scaled by the roots of their eigenvalues."""
    upper = np.triu_indices(nodes.shape[1])
    kernel = np.zeros((21, nodes.shape[1], nodes.shape[1]))
    pooled = log_rising(nodes[:, upper[0]] + nodes[:, upper[1]], alphas[:, None])
    kernel[:, upper[0], upper[1]] = pooled - risings[:, upper[0]] - risings[:, upper[1]]
    values, vectors = np.linalg.eigh(kernel, UPLO="U")
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(0, 2, 1)[:, ::-1]


def _next_multiple(size: Any, step: int) -> Any:
    return -(-size // step) * step


def _pack(features: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lay the kept eigenfunctions out as the last four fields of `Factors`."""
    slot_count = _next_multiple(ranks.sum(0).max() + 1, WIDTH_STEP)
    widths = _next_multiple(ranks.sum(1).clip(1), WIDTH_STEP)
    table = np.zeros((21, slot_count, features.shape[3]))
    slots = np.full(_next_multiple(widths.sum(), _DIMENSION_STEP), slot_count - 1, np.int32)
    starts, firsts = np.cumsum(ranks, 0) - ranks, np.cumsum(widths) - widths
    for k, kept in enumerate(ranks):
        # Small features come first, so that few additions are rounded at the size of the large ones.
        rank, term = (index[::-1] for index in np.nonzero(np.arange(features.shape[2])[:, None] < kept))
        table[term, starts[k, term] + rank] = features[k, term, rank]
        slots[firsts[k] + np.arange(len(term))] = term * slot_count + starts[k, term] + rank
    return table, slots, TERM_SIGNS[slots // slot_count], widths.astype(np.int32)


@lru_cache(maxsize=8)
def _factorise(
    weights: bytes, alphas: bytes, lows: tuple[float, ...], highs: tuple[float, ...], threads: int
) -> Factors | None:
    """Factorise for counts between `lows` and `highs`. The mixture comes as bytes, so that calls can be cached."""
    mixture = Mixture(np.frombuffer(weights), np.frombuffer(alphas).reshape(-1, 20))
    terms = with_totals(mixture.alphas)
    shifts = np.minimum(terms.min(0), highs)
    log_range = (np.log(highs + shifts) - np.log(lows + shifts)).max()
    if log_range > _MAX_LOG_RANGE or highs[-1] > _MAX_TOTAL:
        return None
    basis = count_basis(np.array(lows), np.array(highs), shifts, 8 * int(np.ceil(1 + log_range / 4.5)))
    nodes = np.maximum(basis.counts, 0)
    risings = log_rising(nodes, terms[..., None])
    features = np.array(
        [*ordered_map(lambda k: _eigenfunctions(nodes, terms[k], risings[k]), range(len(terms)), threads)]
    )
    packed = _pack(features, _kept_ranks(features))
    return Factors(basis, log_weights(mixture), risings * TERM_SIGNS[:, None], *packed)


forget_factors = _factorise.cache_clear


def factorise(mixture: Mixture, *counts: np.ndarray, threads: int = 1) -> Factors | None:
    """Return factors that serve these columns, or None if their range is too wide for the bound to be met."""
    terms = with_totals(np.concatenate(counts))
    highs = np.maximum(terms.max(0), 1)
    lows = np.minimum(np.where(terms > 0, terms, np.inf).min(0), 1)
    # Rounded outwards, so that similar inputs share one factorisation.
    highs, lows = np.exp2(np.ceil(2 * np.log2(highs)) / 2), np.exp2(4 * np.floor(np.log2(lows) / 4))
    used = mixture.weights > 0
    return _factorise(
        mixture.weights[used].tobytes(), mixture.alphas[used].tobytes(), tuple(lows), tuple(highs), threads
    )
