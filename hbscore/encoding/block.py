"""Profiles end to end, before and after encoding."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Scores are not positive definite, so some dimensions count against a match.
PAPER_SIGNS, CONTEXT_SIGNS = (np.repeat(np.array([1, -1], np.float32), sizes) for sizes in ((34, 6), (34, 6)))
SIGNS = np.concatenate([PAPER_SIGNS, CONTEXT_SIGNS])
DIMENSIONS = len(SIGNS)
# What an index keeps: see `narrowing`.
PROJECTED_SIGNS = np.repeat(np.array([1, -1], np.float32), (29, 3))
BIAS, OPEN, HOLD, EXTEND = range(4)


def signs_of(vectors: np.ndarray) -> np.ndarray:
    return SIGNS if vectors.shape[1] == DIMENSIONS else PROJECTED_SIGNS


class Block(NamedTuple):
    """As a library holds them."""

    counts: np.ndarray
    """(columns, 20)"""
    gaps: np.ndarray
    """(columns, 4), as in `Profile`."""
    offsets: np.ndarray
    """(profiles + 1,)"""

    @property
    def depths(self) -> np.ndarray:
        """Each profile's mean count a column."""
        return np.add.reduceat(self.counts.sum(1), self.offsets[:-1]) / np.diff(self.offsets)

    @property
    def spans(self) -> list[slice]:
        return [slice(*bounds) for bounds in pairwise(self.offsets.tolist())]


class PaperTerm(NamedTuple):
    """What it takes to put exact column scores in the place of embedded ones."""

    counts: np.ndarray
    """As they are scored."""
    embedded: np.ndarray
    gains: np.ndarray

    def at(self, columns: slice | np.ndarray) -> "PaperTerm":
        return PaperTerm(*(each[columns] for each in self)) if len(self.counts) else self


class Encoded(NamedTuple):
    """A match of columns i and j scores (vectors[i] * signs) @ vectors[j] + terms[i, BIAS] + terms[j, BIAS] bits."""

    vectors: np.ndarray
    """(columns, dimensions), float32: wide as the encoder gives them, or narrowed."""
    terms: np.ndarray
    """(columns, 4), float32: the bits that a match gains, and that a gap gains (so at most 0) by each of its terms."""
    offsets: np.ndarray
    paper: PaperTerm = PaperTerm(np.empty(0), np.empty(0), np.empty(0))
    """Alignment does not read it, so it is empty where no exact score is wanted."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def signs(self) -> np.ndarray:
        return signs_of(self.vectors)

    def span(self, profile: int) -> slice:
        return slice(self.offsets[profile], self.offsets[profile + 1])

    def some(self, profiles: np.ndarray) -> "Encoded":
        columns, offsets = columns_of(self.offsets, profiles), offsets_of(self.lengths[profiles])
        return Encoded(self.vectors[columns], self.terms[columns], offsets, self.paper.at(columns))


def offsets_of(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def columns_of(offsets: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """The numbers of these profiles' columns, end to end."""
    lengths = offsets[profiles + 1] - offsets[profiles]
    return np.repeat(offsets[profiles] - offsets_of(lengths)[:-1], lengths) + np.arange(lengths.sum())
