"""Blocks of profiles, whose columns lie end to end in shared arrays, before and after encoding."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

# Scores are not positive definite, so some dimensions count against a match.
PAPER_SIGNS, CONTEXT_SIGNS = (np.repeat(np.array([1, -1], np.float32), sizes) for sizes in ((34, 6), (34, 6)))
SIGNS = np.concatenate([PAPER_SIGNS, CONTEXT_SIGNS])
DIMENSIONS = len(SIGNS)
# The dimensions that an index keeps: see `projection`.
PROJECTED_SIGNS = np.repeat(np.array([1, -1], np.float32), (29, 3))
# The columns of `Encoded.terms`.
BIAS, OPEN, HOLD, EXTEND = range(4)


def signs_of(vectors: np.ndarray) -> np.ndarray:
    """Return the sign with which each dimension of these vectors, full or projected, enters a score."""
    return SIGNS if vectors.shape[1] == DIMENSIONS else PROJECTED_SIGNS


class Block(NamedTuple):
    """Profiles end to end, as a library holds them."""

    counts: np.ndarray
    """(columns, 20): the residue counts."""
    gaps: np.ndarray
    """(columns, 4): the gap frequencies, as in `Profile`."""
    offsets: np.ndarray
    """(profiles + 1,): where each profile's columns begin."""

    @property
    def depths(self) -> np.ndarray:
        """Each profile's mean count a column."""
        return np.add.reduceat(self.counts.sum(1), self.offsets[:-1]) / np.diff(self.offsets)

    @property
    def spans(self) -> list[slice]:
        return [slice(*bounds) for bounds in pairwise(self.offsets.tolist())]


class _HasColumns(Protocol):
    @property
    def counts(self) -> np.ndarray: ...
    @property
    def gaps(self) -> np.ndarray: ...


def block_of(profiles: Sequence[_HasColumns]) -> Block:
    """Lay profiles end to end."""
    counts = np.concatenate([each.counts for each in profiles], dtype=np.float32)
    gaps = np.concatenate([each.gaps for each in profiles], dtype=np.float32)
    return Block(counts, gaps, offsets_of([len(each.counts) for each in profiles]))


class PaperTerm(NamedTuple):
    """The part of an encoding that stands for the paper's column score. Exact scores can then take its place."""

    counts: np.ndarray
    """(columns, 20): the counts as they are scored, from `scored_counts`."""
    embedded: np.ndarray
    """(columns, len(PAPER_SIGNS)): their embedding."""
    gains: np.ndarray
    """(columns,): the factor by which the network scales each column's embedding."""

    def at(self, columns: slice | np.ndarray) -> "PaperTerm":
        return PaperTerm(*(each[columns] for each in self)) if len(self.counts) else self


class Encoded(NamedTuple):
    """Profiles end to end, as alignment reads them.

    A match of columns i and j scores (vectors[i] * signs) @ vectors[j] + terms[i, BIAS] + terms[j, BIAS] bits.
    """

    vectors: np.ndarray
    """(columns, dimensions), float32: either as the encoder gives them, or projected."""
    terms: np.ndarray
    """(columns, 4), float32: the bits added to a match, then those (at most 0) to open, hold and extend a gap."""
    offsets: np.ndarray
    paper: PaperTerm = PaperTerm(np.empty(0), np.empty(0), np.empty(0))
    """What exact scores need. Alignment does not read it, so it is empty where none is wanted."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def signs(self) -> np.ndarray:
        return signs_of(self.vectors)

    def span(self, profile: int) -> slice:
        return slice(self.offsets[profile], self.offsets[profile + 1])

    def some(self, profiles: np.ndarray) -> "Encoded":
        """Return a block of only these profiles, in this order."""
        columns, offsets = columns_of(self.offsets, profiles), offsets_of(self.lengths[profiles])
        return Encoded(self.vectors[columns], self.terms[columns], offsets, self.paper.at(columns))


def offsets_of(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return where each of these lengths begins when they lie end to end, and then their total."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def columns_of(offsets: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """Return the indices of these profiles' columns, end to end."""
    lengths = offsets[profiles + 1] - offsets[profiles]
    return np.repeat(offsets[profiles] - offsets_of(lengths)[:-1], lengths) + np.arange(lengths.sum())
