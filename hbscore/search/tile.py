"""A tile, the unit of work: a block of queries, a block of targets, and the pairs of them that are wanted."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hbscore.encoding.block import Block
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import Piece
from hbscore.kernels.prefilter import CodedTargets, Tables
from hbscore.kernels.quantisation import Quantised

if TYPE_CHECKING:
    from hbscore.search.resident import Residents

_UPPER_CASE = 0xDF


class Prepared:
    """A block of indexed profiles in the forms that the kernels read. Several tiles share one."""

    def __init__(self, piece: Piece, counts: Block | None, model: SearchModel) -> None:
        self.piece, self.model_kind, self._prefilter = piece, model.kind, model.indexer.prefilter
        # Only exact scores need the counts, and the vectors from before their projection.
        self.wide = None if counts is None else encode(counts, model.encoder)

    @cached_property
    def quantised(self) -> Quantised:
        """The vectors and terms, for the Forward algorithm and for alignments."""
        return self.piece.quantised()

    @cached_property
    def coded(self) -> CodedTargets:
        """The prefilter's bytes, for these profiles as its targets."""
        return self.piece.coded()

    @cached_property
    def tables(self) -> Tables:
        """The prefilter's score tables, for these profiles as its queries."""
        return self._prefilter.tables(self.quantised)

    @cached_property
    def consensus(self) -> list[str]:
        """Each profile's commonest residues."""
        return self.piece.consensus()

    @cached_property
    def upper_consensus(self) -> np.ndarray:
        """The commonest residues as upper-case bytes, with one for each column of the block."""
        return self.piece.columns["consensus"] & _UPPER_CASE


class TilePairs(NamedTuple):
    """A tile's profiles, by their numbers in the job, and the pairs of them that are wanted."""

    queries: np.ndarray
    targets: np.ndarray
    listed: dict[tuple[int, int], list[int]] | None = None
    """It maps each wanted pair, in the tile's own numbering, to its places in the user's list. None is all pairs."""
    least_offset: int | None = None
    """Within one block against itself, target - query must be at least this."""
    without_self: bool = False
    """Whether a query is kept from the target that has its own number."""

    def wanted(self) -> np.ndarray:
        """Return a mask of shape (queries, targets)."""
        wanted = np.full((len(self.queries), len(self.targets)), self.listed is None)
        if self.listed:
            wanted[*zip(*self.listed, strict=True)] = True
        if self.without_self:
            wanted &= self.queries[:, None] != self.targets
        return wanted if self.least_offset is None else np.triu(wanted, self.least_offset)


class Tile(NamedTuple):
    queries: Prepared
    targets: Prepared
    pairs: TilePairs
    model: SearchModel
    residents: Callable[[], "Residents"]
    """It gives the blocks that this job keeps on its accelerators, and is not called on a CPU."""

    def with_targets(self, chosen: np.ndarray) -> "Tile":
        """Return a tile of some targets alone, which have no exact scores. The caller keeps track of what is wanted."""
        targets = Prepared(self.targets.piece.some(chosen), None, self.model)
        return self._replace(targets=targets, pairs=TilePairs(self.pairs.queries, self.pairs.targets[chosen]))


def precedes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Order entries of an index by length and then by digest, which does not depend on the job."""
    ties = (first["length"] == second["length"]) & (first["digest"] < second["digest"])
    return (first["length"] < second["length"]) | ties
