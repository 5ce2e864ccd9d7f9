"""A block of profiles as a tile takes it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbscore.alignment.first_pass import Tables
from hbscore.encoding.block import Block
from hbscore.encoding.encoder import encode
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import Piece


class Source(NamedTuple):
    piece: Piece
    counts: Block | None
    """Only exact scores need them."""


class Prepared:
    def __init__(self, source: Source, model: SearchModel) -> None:
        self.piece, self.rounded, self._screen = source.piece, source.piece.rounded(), model.indexer.screen
        self.wide = None if source.counts is None else encode(source.counts, model.encoder)

    @cached_property
    def tables(self) -> Tables:
        return self._screen.tables(self.rounded)

    def consensus(self, profile: int) -> np.ndarray:
        return self.piece.columns["consensus"][self.rounded.offsets[profile] : self.rounded.offsets[profile + 1]]


def precedes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For entries of an index, by length and then by digest: an order of profiles that does not depend on the job."""
    ties = (first["length"] == second["length"]) & (first["digest"] < second["digest"])
    return (first["length"] < second["length"]) | ties
