"""A cheap score for every pair: a sum over paths of four-column words, with no dependency inside a row.

One profile is cut into words, and slid along a window of others laid end to end. A word may follow the one before it
on the same diagonal, or at a cost on one up to three away.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore import hardware

WORD = 4
DIMENSIONS = 16
_PIECE = 1024
_MARGIN = 2 * WORD
_WINDOW = 2 * (_PIECE + _MARGIN)
_GAP_ODDS = 2.0**-5
_CEILING = 2.0**100


class Reduction(NamedTuple):
    """From the search's vectors to DIMENSIONS."""

    projection: np.ndarray
    signs: np.ndarray


class Piece(NamedTuple):
    owner: int
    vectors: np.ndarray


def fit_reduction(vectors: np.ndarray, signs: np.ndarray) -> Reduction:
    """The one that best keeps the signed dot products of these vectors."""
    variances, axes = np.linalg.eigh(vectors.T.astype(float) @ vectors / len(vectors))
    root = axes * np.sqrt(np.maximum(variances, 0))
    values, directions = np.linalg.eigh(root.T * signs @ root)
    leading = np.argsort(-np.abs(values))[:DIMENSIONS]
    projection = signs[:, None] * root @ directions[:, leading] / np.sqrt(np.maximum(np.abs(values[leading]), 1e-9))
    return Reduction(projection.astype(np.float32), np.where(values[leading] < 0, -1, 1).astype(np.float32))


@hardware.serial_jit
def word_sums(words: Array, word_counts: Array, window: Array, ceilings: Array) -> Array:
    """Odds of the paths that end at each place, (lanes, places), for words (steps, lanes, 64), window (64, places)."""
    width = window.shape[1]

    def step(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        last, sums = carry
        shifted = {shift: last[:, _MARGIN - shift : _MARGIN - shift + width] for shift in range(1, 2 * WORD)}
        arriving = 1 + shifted.pop(WORD) + _GAP_ODDS * sum(shifted.values())
        odds = jnp.exp2(jnp.matmul(words[number], window, precision=jax.lax.Precision.HIGHEST))
        ends = jnp.minimum(odds * arriving, ceilings)
        return last.at[:, _MARGIN:].set(ends), sums + ends * (number < word_counts)[:, None]

    start = jnp.zeros((words.shape[1], _MARGIN + width), window.dtype)
    return jax.lax.fori_loop(0, word_counts.max(), step, (start, start[:, _MARGIN:]))[1]


def _pieces(profiles: Sequence[np.ndarray], owners: np.ndarray) -> list[Piece]:
    """Long profiles are scored piece by piece, and the odds added up."""
    return [
        Piece(owner, piece)
        for owner in owners
        for piece in np.array_split(profiles[owner], -(-len(profiles[owner]) // _PIECE))
    ]


def _windows(pieces: list[Piece]) -> Iterator[tuple[list[int], list[int], tuple[Array, Array]]]:
    """Each window's owners, where their pieces start, and its arrays."""
    while pieces:
        owners, starts, place = [], [], 0
        flat, ceilings = np.zeros((DIMENSIONS, _WINDOW + WORD), np.float32), np.zeros(_WINDOW, np.float32)
        while pieces and (stop := place + len(pieces[-1].vectors)) <= _WINDOW:
            owner, vectors = pieces.pop()
            flat[:, place:stop], ceilings[place:stop] = vectors.T, _CEILING
            owners.append(owner)
            starts.append(place)
            place = stop + _MARGIN
        yield owners, starts, jax.device_put((np.vstack([flat[:, k : k + _WINDOW] for k in range(WORD)]), ceilings))


def _word_batches(pieces: list[Piece], signs: np.ndarray) -> Iterator[tuple[list[int], tuple[Array, Array]]]:
    lanes = 256 if hardware.current().accelerated else 16
    pieces = sorted(pieces, key=lambda piece: len(piece.vectors))
    for first in range(0, len(pieces), lanes):
        members = pieces[first : first + lanes]
        padded, counts = np.zeros((lanes, _PIECE, DIMENSIONS), np.float32), np.zeros(lanes, np.int32)
        for lane, (_, vectors) in enumerate(members):
            padded[lane, : len(vectors)], counts[lane] = vectors * signs, -(-len(vectors) // WORD)
        words = padded.reshape(lanes, -1, WORD * DIMENSIONS).swapaxes(0, 1)
        yield [piece.owner for piece in members], jax.device_put((words, counts))


def first_pass_scores(
    cut: Sequence[np.ndarray], slid: Sequence[np.ndarray], signs: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Bits for each `wanted` pair of reduced profiles, (cut, slid). The other entries mean nothing."""
    odds = np.full(wanted.shape, 1e-30)
    batches = list(_word_batches(_pieces(cut, np.flatnonzero(wanted.any(1))), signs))
    for targets, starts, window in _windows(_pieces(slid, np.flatnonzero(wanted.any(0)))):
        started = [(q, word_sums(*words, *window)) for q, words in batches if wanted[np.ix_(q, targets)].any()]
        for queries, sums in started:
            by_piece = np.add.reduceat(np.asarray(sums)[: len(queries)], starts, axis=1, dtype=float)
            np.add.at(odds, np.ix_(queries, targets), by_piece)
    return np.log2(odds)
