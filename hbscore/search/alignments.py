"""The last step of a tile: its candidates are summed at full precision and aligned, and the hits become records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import scores_at
from hbscore.kernels.paths import NOTHING_CLOSED, Aligned, Method, aligned_alone, aligned_pairs, match_scores
from hbscore.results.hit import Record, cigar_of, digits_of, marks_of
from hbscore.search.criteria import SIGNIFICANT_LOG_P, Criteria, Significance, significance_of
from hbscore.search.tile import Prepared, Tile, precedes
from hbscore.settings.search import MIN_CONFIDENCE
from hbscore.significance.calibration import PairNulls, pair_nulls

# Scores are rounded as the table gives them, so that a table and an index give back every P to the last bit.
_DECIMALS = 3
_PAIRS_AT_ONCE = 1024
_UPPER_CASE = 0xDF


class _Scored(NamedTuple):
    aligned: Aligned
    bits: np.ndarray
    """The score of each of its matches."""


@dataclass(frozen=True)
class _Half:
    """The pairs of a tile that lie one way round.

    The longer profile of a pair lies along the rows, whichever is the query, so that direction changes no rounding.
    """

    rows: Prepared
    columns: Prepared
    row_numbers: np.ndarray
    column_numbers: np.ndarray
    turned: bool
    """Whether the rows are the tile's targets."""
    exact: ExactPairs | None

    def align(self, pairs: np.ndarray, closed: list[np.ndarray], method: Method) -> Iterator[_Scored]:
        rows, columns = self.rows.quantised, self.columns.quantised
        if self.exact is None:
            for (row, column), found in zip(pairs, aligned_pairs(rows, columns, pairs, closed, method), strict=True):
                yield _Scored(found, match_scores(rows, row, columns, column, found.cells))
            return
        for (row, column), boxes in zip(pairs, closed, strict=True):
            pair = self.exact.pair(column, row, turned=True) if self.turned else self.exact.pair(row, column)
            found = aligned_alone(pair, boxes, method)
            yield _Scored(found, scores_at(pair, found.cells))

    def record(self, pair: np.ndarray, found: Aligned, marks: str, significance: Significance, number: int) -> Record:
        """Describe a pair's alignment of this number, with the rows as the query."""
        ours, theirs, cells = self.rows.consensus(pair[0]), self.columns.consensus(pair[1]), found.cells
        (top, left), (bottom, right) = cells[0].tolist(), cells[-1].tolist()
        a, b = ours[cells[:, 0]] & _UPPER_CASE, theirs[cells[:, 1]] & _UPPER_CASE
        spans = ours[top : bottom + 1].tobytes().decode(), theirs[left : right + 1].tobytes().decode()
        return Record(
            query=int(self.row_numbers[pair[0]]),
            target=int(self.column_numbers[pair[1]]),
            score=round(found.score, _DECIMALS),
            log10_evalue=significance.log10_evalue,
            qstart=top + 1,
            qend=bottom + 1,
            qlen=len(ours),
            tstart=left + 1,
            tend=right + 1,
            tlen=len(theirs),
            cigar=cigar_of(cells),
            evidence=round(found.evidence, _DECIMALS),
            matches=len(cells),
            identity=int(np.count_nonzero((a == b) & (a != ord("X")))) / len(cells),
            confidence=None if found.confidence is None else float(found.confidence.sum(dtype=float)) / len(cells),
            alignment=number,
            letters=[*spans, marks, "" if found.confidence is None else digits_of(found.confidence)],
            probability=significance.probability,
        )


def _method_that_keeps_spans(method: Method) -> Method | None:
    """A user who asks for surer matches than usual has chosen short alignments, and gets no such method."""
    decoding = method.decoding
    if decoding is None or decoding.end_to_end or decoding.min_confidence > MIN_CONFIDENCE:
        return None
    return method._replace(decoding=decoding._replace(keep_best_path=True))


def _hits(
    half: _Half, pairs: np.ndarray, nulls: PairNulls, model: SearchModel, criteria: Criteria
) -> Iterator[tuple[int, Record]]:
    """Yield each hit with its pair's place in `pairs`. A pair's next alignment keeps clear of those before it."""
    closed = dict.fromkeys(range(len(pairs)), NOTHING_CLOSED)
    for number in range(1, criteria.alignments + 1):
        if not (live := list(closed)):
            return
        found = dict(zip(live, half.align(pairs[live], list(closed.values()), criteria.method), strict=True))
        evidence = np.array([round(each.aligned.evidence, _DECIMALS) for each in found.values()])
        own_nulls = PairNulls(*(each[live] for each in nulls))
        judged = dict(zip(live, significance_of(evidence, own_nulls, model, criteria), strict=True))

        # In a repeat no single register is likely, and decoding leaves a significant hit a few columns.
        collapsed = [k for k in live if judged[k].log_p <= SIGNIFICANT_LOG_P and found[k].aligned.has_collapsed]
        if collapsed and (method := _method_that_keeps_spans(criteria.method)):
            found |= zip(collapsed, half.align(pairs[collapsed], [closed[k] for k in collapsed], method), strict=True)

        for k, (aligned, bits) in found.items():
            if not judged[k].log_p <= criteria.limit(number) or (number > 1 and aligned.score <= 0):
                del closed[k]
                continue
            if number < criteria.alignments:
                closed[k] = np.concatenate([closed[k], [aligned.corners, aligned.cells[[0, -1]]]])
            yield k, half.record(pairs[k], aligned, marks_of(bits + model.encoder.settings.shift), judged[k], number)


def align_pairs(tile: Tile, criteria: Criteria, candidates: np.ndarray | None = None) -> list[Record]:
    """Return the hits among these (query, target) rows of a tile, or among all its wanted pairs."""
    queries, targets, model, listed = tile.queries, tile.targets, tile.model, tile.pairs.listed
    pairs = np.argwhere(tile.pairs.wanted()) if candidates is None else candidates
    if not len(pairs):
        return []
    exact = queries.wide and targets.wide and ExactPairs(queries.wide, targets.wide, len(pairs), model.encoder)
    ours, theirs = queries.piece.entries, targets.piece.entries
    (rows, row_of), (columns, column_of) = (np.unique(side, return_inverse=True) for side in pairs.T)
    nulls = pair_nulls(ours["null"][rows], theirs["null"][columns], model.calibration)
    turned, records = precedes(ours[pairs[:, 0]], theirs[pairs[:, 1]]), []
    for half in (
        _Half(queries, targets, tile.pairs.queries, tile.pairs.targets, False, exact),
        _Half(targets, queries, tile.pairs.targets, tile.pairs.queries, True, exact),
    ):
        own = np.flatnonzero(turned == half.turned)
        for batch in np.split(own, range(_PAIRS_AT_ONCE, len(own), _PAIRS_AT_ONCE)):
            own_nulls = PairNulls(*(each[row_of[batch], column_of[batch]] for each in nulls))
            for k, record in _hits(half, pairs[batch, :: -1 if half.turned else 1], own_nulls, model, criteria):
                backwards = record.query > record.target if criteria.all_against_all else half.turned
                record = record.mirrored() if backwards else record
                if listed is None:
                    records.append(record)
                else:
                    records += [replace(record, place=place) for place in listed[*pairs[batch[k]].tolist()]]
    return records
