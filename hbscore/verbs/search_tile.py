"""The hits of one tile. The sweep aligns every pair; those that may be reported are done again at full precision."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbscore.alignment.decoding import most_accurate
from hbscore.alignment.pair import Pair, best_path, evidence
from hbscore.alignment.regions import anchored, avoiding, tempered
from hbscore.alignment.sweep import sweep
from hbscore.encoding.exact import rescored
from hbscore.significance.calibration import Chances, chances_of, log_p_values
from hbscore.verbs.search_blocks import Prepared, SearchModel, pair_maker

# What rounding to 8 bits can take from a pair's evidence, in bits and as a share of it, with room to spare.
_ROUNDING_BITS, _ROUNDING_SHARE = 0.6, 0.02
# The embedding is least true for columns that are much alike, so strong pairs' evidence is re-scored along their path.
# That moves it by at most this share of what it has above so many bits.
_RESCORED_FROM, _RESCORED_SHARE = 40.0, 0.3
# Where the best path is the evidence, re-scoring rarely raises a weak one by more.
_PATH_BITS = 3.0
# A path this good is decoded on its own, or the copies of a repeat would share out its confidence.
_ANCHOR_BITS = 15.0
_PAIRS_AT_ONCE = 256


class Criteria(NamedTuple):
    log_p: float
    """Hits have at most this ln P."""
    further_log_p: float
    alignments: int
    min_confidence: float | None
    """None for best paths; otherwise they are decoded."""


class Alignment(NamedTuple):
    """In a tile's own numbering. `cells` are (query column, target column)."""

    query: int
    target: int
    number: int
    score: float
    evidence: float
    best: np.ndarray
    """The cells of the best path."""
    cells: np.ndarray
    """Those to report: the same, or decoded."""
    confidence: np.ndarray | None
    log_p: float = 0.0
    bits: np.ndarray = np.empty(0)
    """The column score of each of `cells`."""


def _room(bits: np.ndarray | float) -> np.ndarray:
    return _RESCORED_SHARE * np.maximum(bits - _RESCORED_FROM, 0)


class Tile:
    def __init__(
        self, queries: Prepared, targets: Prepared, wanted: np.ndarray, model: SearchModel, criteria: Criteria
    ) -> None:
        self._queries, self._targets, self._wanted = queries, targets, wanted
        self._model, self._settings, self._criteria = model, model.encoder.settings, criteria
        self._pair = pair_maker(queries.encoded, targets.encoded, wanted.sum(), model.encoder)
        self._chances = chances_of(queries.nulls, targets.nulls, model.calibration)

    def _log_p(self, bits: np.ndarray | float, at: tuple[int | slice, int | slice]) -> np.ndarray:
        return log_p_values(bits, Chances(*(each[at] for each in self._chances)), self._model.calibration)

    def _at_most(self, bits: np.ndarray | float) -> np.ndarray:
        """The most that re-scoring can make of this evidence."""
        return bits + _room(bits) + _PATH_BITS * (not self._settings.sum_paths)

    def _candidates(self) -> np.ndarray:
        if self._settings.exact or self._criteria.log_p >= 0:
            return self._wanted
        queries, targets = self._queries.encoded, self._targets.encoded
        bits = sweep(queries, targets, self._wanted, self._settings.sum_paths, may_turn=True).clip(-1e6)
        bits += _ROUNDING_BITS + _ROUNDING_SHARE * np.abs(bits)
        return self._wanted & (self._log_p(self._at_most(bits), np.s_[:, :]) <= self._criteria.log_p)

    def _decoded(self, pair: Pair, found: Alignment, threshold: float) -> Alignment:
        pair = anchored(pair, found.best) if found.score >= _ANCHOR_BITS else pair
        pair = tempered(pair, *self._model.decoding) if self._settings.context else pair
        return found._replace(**most_accurate(pair, threshold)._asdict())

    def _aligned(self, query: int, target: int, earlier: list[Alignment], limit: float) -> Alignment | None:
        """The pair's next alignment, before re-scoring, if that could bring it within the limit."""
        # The longer profile lies along the rows, whichever is the query, so that direction changes no rounding.
        turned = self._queries.ranks[query] < self._targets.ranks[target]
        pair, order = self._pair(query, target, turned), slice(None, None, -1 if turned else 1)
        if earlier:
            pair = avoiding(pair, [cells[:, order] for each in earlier for cells in (each.best, each.cells)])
        path = None if self._settings.sum_paths else best_path(pair)
        bits = evidence(pair) if path is None else path.score
        if self._log_p(self._at_most(bits), (query, target)) > limit:
            return None
        path = path or best_path(pair)
        if earlier and path.score <= 0:
            return None
        found = Alignment(query, target, len(earlier) + 1, path.score, bits, path.cells, path.cells, None)
        if self._criteria.min_confidence is not None:
            found = self._decoded(pair, found, self._criteria.min_confidence)
        return found._replace(best=found.best[:, order], cells=found.cells[:, order])

    def _rescored(self, found: list[Alignment]) -> Iterator[Alignment]:
        """With exact column scores, which are worked out for many paths at once."""
        paths = [(each, each.best) for each in found]
        paths += [(each, each.cells) for each in found if each.confidence is not None]
        ours, theirs = self._queries.encoded.offsets, self._targets.encoded.offsets
        rows, columns = np.concatenate([cells + (ours[each.query], theirs[each.target]) for each, cells in paths]).T
        exact = rescored(self._queries.encoded.paper, rows, self._targets.encoded.paper, columns, self._model.encoder)
        bits, corrections = (np.split(each, np.cumsum([len(cells) for _, cells in paths])[:-1]) for each in exact)
        for each, along_best, reported in zip(found, corrections, bits[-len(found) :], strict=False):
            gain, room = 0.0 if self._settings.exact else math.fsum(along_best.tolist()), float(_room(each.evidence))
            score = each.score + gain
            summed = each.evidence + min(max(gain, -room), room) if self._settings.sum_paths else score
            log_p = float(self._log_p(summed, (each.query, each.target)))
            yield each._replace(score=score, evidence=summed, log_p=log_p, bits=reported)

    def alignments(self) -> Iterator[Alignment]:
        places = np.argwhere(self._candidates()).tolist()
        for first in range(0, len(places), _PAIRS_AT_ONCE):
            earlier: dict[tuple[int, int], list[Alignment]] = {
                (q, t): [] for q, t in places[first : first + _PAIRS_AT_ONCE]
            }
            for number in range(self._criteria.alignments):
                limit = self._criteria.further_log_p if number else self._criteria.log_p
                found = [each for place, taken in earlier.items() if (each := self._aligned(*place, taken, limit))]
                if not found:
                    break
                found = [each for each in self._rescored(found) if each.log_p <= limit]
                earlier = {(each.query, each.target): [*earlier[each.query, each.target], each] for each in found}
                yield from found
