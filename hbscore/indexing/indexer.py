"""Make a piece of an index from counts: encode, project and quantise the columns, and score them against the panel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hbscore.encoding.block import Block, Encoded
from hbscore.encoding.encoder import Encoder, encode
from hbscore.encoding.projection import projected
from hbscore.indexing.piece import COLUMN, ENTRY, Piece
from hbscore.indexing.prefilter import Prefilter, against_itself, handicaps, prefilter_nulls
from hbscore.io.cache import cached_arrays
from hbscore.kernels.codes import codes_of
from hbscore.kernels.exact_pairs import SHARED_CELLS, ExactPairs
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.pair import evidence
from hbscore.kernels.prefilter import CodedTargets, Tables, coded_targets, prefilter_scores
from hbscore.kernels.quantisation import Quantised, quantised
from hbscore.profiles.profile import consensus_of
from hbscore.runtime.quantiles import quantiles
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import nulls_of

# The parts that profiles may take in the prefilter. That of a target is by far the dearer to prepare.
PrefilterRole = Literal["none", "query", "any"]


class Panel(NamedTuple):
    """The fixed real profiles against which every profile is scored, to find its null distribution."""

    quantised: Quantised
    codes: np.ndarray
    exact: Encoded | None
    """The full encoding. Only raw counts need it, since they meet the panel with exact scores."""

    def coded(self) -> CodedTargets:
        return coded_targets(self.codes, self.quantised.terms, self.quantised.offsets)


@dataclass(frozen=True)
class Indexer:
    """All that it takes to index profiles under one model."""

    encoder: Encoder
    projection: np.ndarray
    prefilter: Prefilter
    panel: Panel
    digest: str
    """A digest of the encoder, projection and panel. Index pieces are combined only if their digests agree."""

    @cached_property
    def _panel_tables(self) -> Tables:
        return self.prefilter.tables(self.panel.quantised)

    def typical_handicap(self) -> float:
        """Give the prefilter's handicap of a typical pair of the panel, which its thresholds already allow for."""

        def find() -> dict[str, np.ndarray]:
            own = against_itself(self._panel_tables, self.panel.coded())
            return {"queries": own.as_queries, "targets": own.as_targets}

        nulls = cached_arrays(f"prefilter nulls of the panel {self.digest}", find)
        return float(quantiles(handicaps(**nulls).ravel(), [0.5])[0])

    def against_panel(self, wide: Encoded | None, narrow: Quantised) -> np.ndarray:
        """Give the Forward scores (profiles, panel). The full vectors, `wide`, are used only for raw counts."""
        summed, panel = self.encoder.settings.sum_paths, self.panel.exact
        if panel is None or wide is None:
            return forward_scores(narrow, self.panel.quantised, summed=summed)
        rows, count, bands = [], len(panel.lengths), wide.offsets[:-1] // (SHARED_CELLS // len(panel.terms) // 2)
        for band in np.unique(bands):
            members = np.flatnonzero(bands == band)
            pairs = ExactPairs(wide.some(members), panel, len(members) * count, self.encoder)
            rows += [[evidence(pairs.pair(k, target), summed) for target in range(count)] for k in range(len(members))]
        return np.array(rows)

    def nulls(self, wide: Encoded | None, narrow: Quantised, depths: np.ndarray, biases: np.ndarray) -> np.ndarray:
        """Give each profile's null distribution of Forward scores, from its scores against the panel."""
        return nulls_of(self.against_panel(wide, narrow), narrow.lengths, depths, self.panel.quantised.lengths, biases)

    def query_nulls(self, narrow: Quantised) -> np.ndarray:
        """Give each profile's null distribution as a query of the prefilter."""
        bits = prefilter_scores(self.prefilter.tables(narrow), self.panel.coded())
        return prefilter_nulls(bits, narrow.lengths, self.panel.quantised.lengths)

    def piece_of(self, block: Block, digests: np.ndarray, role: PrefilterRole) -> Piece:
        """Index a block of profiles. Of the prefilter's codes and nulls, it gets only those that its `role` needs."""
        wide = encode(block, self.encoder)
        narrow, panel = projected(wide, self.projection), self.panel.quantised
        piece, own = Piece(np.zeros(len(digests), ENTRY), np.zeros(len(block.counts), COLUMN)), quantised(narrow)
        entries, columns = piece
        entries["digest"], entries["length"], entries["scale"], entries["fits"] = (
            digests,
            own.lengths,
            own.scales,
            own.fits,
        )
        columns["numbers"], columns["terms"] = own.numbers, own.terms
        columns["consensus"] = np.frombuffer(consensus_of(block.counts).encode(), np.uint8)
        own = piece.quantised()
        biases = composition_biases(block.counts, block.offsets)
        entries["null"] = self.nulls(wide, own, block.depths, biases)
        if role != "none":
            entries["as_query"] = self.query_nulls(own)
        if role == "any":
            columns["codes"] = codes_of(narrow, self.prefilter.codebook)
            as_target = prefilter_scores(self._panel_tables, piece.coded()).T
            entries["as_target"] = prefilter_nulls(as_target, own.lengths, panel.lengths)
        return piece
