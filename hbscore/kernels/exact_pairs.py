"""Pairs whose column scores are the exact ones, not the embedded."""

import numpy as np

from hbscore.encoding.block import Encoded
from hbscore.encoding.encoder import Encoder
from hbscore.encoding.exact import all_corrections
from hbscore.kernels.pair import Pair, Scores, pair_of, remembering

SHARED_CELLS = 2**25


def _corrected(pair: Pair, corrections: Scores) -> Pair:
    return pair._replace(scores=remembering(lambda start, stop: pair.scores(start, stop) + corrections(start, stop)))


class ExactPairs:
    def __init__(self, queries: Encoded, targets: Encoded, wanted: int, encoder: Encoder) -> None:
        self._queries, self._targets, self._encoder = queries, targets, encoder
        # One large product of exact scores is cheaper than one for each pair, unless few pairs are wanted.
        shared = len(queries.terms) * len(targets.terms) <= min(SHARED_CELLS, wanted * 2**20)
        self._known: np.ndarray | None = all_corrections(queries.paper, targets.paper, encoder) if shared else None

    def pair(self, query: int, target: int, turned: bool = False) -> Pair:
        """With `turned`, the target lies along the rows."""
        (rows, row), (columns, column) = [(self._queries, query), (self._targets, target)][:: -1 if turned else 1]
        pair = pair_of(rows, row, columns, column)
        if self._known is not None:
            own = (self._known.T if turned else self._known)[rows.span(row), columns.span(column)]
            return _corrected(pair, lambda start, stop: own[start:stop])
        ours, theirs = rows.paper.at(rows.span(row)), columns.paper.at(columns.span(column))
        return _corrected(pair, lambda start, stop: all_corrections(ours.at(slice(start, stop)), theirs, self._encoder))
