"""Profiles end to end, before and after encoding."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Scores are not positive definite, so some dimensions count against a match.
PAPER_SIGNS, CONTEXT_SIGNS = (np.repeat(np.array([1, -1], np.float32), sizes) for sizes in ((34, 6), (18, 6)))
SIGNS = np.concatenate([PAPER_SIGNS, CONTEXT_SIGNS])
DIMENSIONS = len(SIGNS)
BIAS, OPEN, HOLD, EXTEND = range(4)


class Block(NamedTuple):
    """As a library holds them."""

    counts: np.ndarray
    """(columns, 20)"""
    gaps: np.ndarray
    """(columns, 4), as in `Profile`."""
    offsets: np.ndarray
    """(profiles + 1,)"""

    @property
    def spans(self) -> list[slice]:
        return [slice(*bounds) for bounds in pairwise(self.offsets.tolist())]


class Encoded(NamedTuple):
    """A match of columns i and j scores (vectors[i] * SIGNS) @ vectors[j] + terms[i, BIAS] + terms[j, BIAS] bits."""

    vectors: np.ndarray
    """(columns, DIMENSIONS), float32"""
    terms: np.ndarray
    """(columns, 4), float32: the bits that a match gains, and that a gap gains (so at most 0) by each of its terms."""
    offsets: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def span(self, profile: int) -> slice:
        return slice(self.offsets[profile], self.offsets[profile + 1])


def offsets_of(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def columns_of(offsets: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """The numbers of these profiles' columns, end to end."""
    lengths = offsets[profiles + 1] - offsets[profiles]
    return np.repeat(offsets[profiles] - offsets_of(lengths)[:-1], lengths) + np.arange(lengths.sum())


def joined(blocks: Sequence[Block]) -> Block:
    lengths = np.concatenate([np.diff(block.offsets) for block in blocks])
    counts, gaps = np.concatenate([b.counts for b in blocks]), np.concatenate([b.gaps for b in blocks])
    return Block(counts, gaps, offsets_of(lengths))
