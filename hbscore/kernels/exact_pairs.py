"""Pairs that are scored with exact column scores, in place of the dot products of their embeddings."""

import numpy as np

from hbscore.encoding.block import PAPER_SIGNS, Encoded, PaperTerm
from hbscore.encoding.embedding import drifted
from hbscore.encoding.encoder import Encoder
from hbscore.kernels.pair import Pair, Scores, pair_of, remembering

SHARED_CELLS = 2**25


def _corrections(a: PaperTerm, b: PaperTerm, encoder: Encoder) -> np.ndarray:
    """Return the bits that each cell gains when its column score is made exact, (columns of a, columns of b)."""
    # This brings in SciPy, which a search with embedded scores is spared.
    from hbscore.model.columns.scorer import exact_scores

    exact = exact_scores(a.counts.astype(float), b.counts.astype(float), encoder.mixture)
    bits = drifted(exact, encoder.settings.drift)
    bits -= (a.embedded * PAPER_SIGNS) @ b.embedded.T
    bits *= a.gains[:, None]
    bits *= b.gains
    return bits


def _corrected(pair: Pair, corrections: Scores) -> Pair:
    return pair._replace(scores=remembering(lambda start, stop: pair.scores(start, stop) + corrections(start, stop)))


class ExactPairs:
    """A source of exactly scored pairs from two blocks, of which about `wanted` will be asked for."""

    def __init__(self, queries: Encoded, targets: Encoded, wanted: int, encoder: Encoder) -> None:
        self._queries, self._targets, self._encoder = queries, targets, encoder
        # One large product of exact scores is cheaper than one for each pair, unless few pairs are wanted.
        shared = len(queries.terms) * len(targets.terms) <= min(SHARED_CELLS, wanted * 2**20)
        self._known: np.ndarray | None = _corrections(queries.paper, targets.paper, encoder) if shared else None

    def pair(self, query: int, target: int, turned: bool = False) -> Pair:
        """Return the pair of these two profiles. The query lies along the rows, unless it is `turned`."""
        rows, row = (self._targets, target) if turned else (self._queries, query)
        columns, column = (self._queries, query) if turned else (self._targets, target)
        pair = pair_of(rows, row, columns, column)
        if self._known is not None:
            own = (self._known.T if turned else self._known)[rows.span(row), columns.span(column)]
            return _corrected(pair, lambda start, stop: own[start:stop])
        ours, theirs = rows.paper.at(rows.span(row)), columns.paper.at(columns.span(column))
        return _corrected(pair, lambda start, stop: _corrections(ours.at(slice(start, stop)), theirs, self._encoder))
