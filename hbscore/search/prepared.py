"""A block of profiles as a tile takes it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Block
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import Piece
from hbscore.kernels.prefilter import Tables


class Source(NamedTuple):
    piece: Piece
    counts: Block | None
    """Only exact scores need them."""


class Prepared:
    def __init__(self, source: Source, model: SearchModel) -> None:
        self.piece, self.quantised, self._prefilter = source.piece, source.piece.quantised(), model.indexer.prefilter
        self.wide = None if source.counts is None else encode(source.counts, model.encoder)

    @cached_property
    def tables(self) -> Tables:
        return self._prefilter.tables(self.quantised)

    def consensus(self, profile: int) -> np.ndarray:
        return self.piece.columns["consensus"][self.quantised.offsets[profile] : self.quantised.offsets[profile + 1]]


def precedes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For entries of an index, by length and then by digest: an order of profiles that does not depend on the job."""
    ties = (first["length"] == second["length"]) & (first["digest"] < second["digest"])
    return (first["length"] < second["length"]) | ties
