"""The last step of a tile: its candidates are summed at full precision and aligned, and the hits become records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import offsets_of
from hbscore.indexing.model import SearchModel
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import scores_at
from hbscore.kernels.paths import NOTHING_CLOSED, Aligned, Method, aligned_alone, aligned_pairs, match_scores
from hbscore.results.hit import Record, cigars_of_paths, digits_of, marks_of
from hbscore.search.criteria import SIGNIFICANT_LOG_P, Criteria, Significance, significance_of
from hbscore.search.tile import Prepared, Tile, precedes
from hbscore.settings.search import MIN_CONFIDENCE
from hbscore.significance.calibration import PairNulls, least_bits, pair_nulls

# Scores are rounded as the table gives them, so that a table and an index give back every P to the last bit.
_DECIMALS = 3
_PAIRS_AT_ONCE = 256


class _Scored(NamedTuple):
    aligned: Aligned
    exact_bits: np.ndarray | None = None
    """The score of each of its matches, where those do not come from the index's vectors."""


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

    def align(
        self, pairs: np.ndarray, closed: list[np.ndarray], method: Method, floors: np.ndarray | float = -np.inf
    ) -> Iterator[_Scored]:
        if self.exact is None:
            rows, columns = self.rows.quantised, self.columns.quantised
            yield from map(_Scored, aligned_pairs(rows, columns, pairs, closed, method, floors))
            return
        for (row, column), boxes in zip(pairs, closed, strict=True):
            pair = self.exact.pair(column, row, turned=True) if self.turned else self.exact.pair(row, column)
            found = aligned_alone(pair, boxes, method)
            yield _Scored(found, scores_at(pair, found.cells))

    def records(
        self, pairs: np.ndarray, found: list[_Scored], judged: list[Significance], number: int, shift: float
    ) -> Iterator[Record]:
        """Describe these pairs' alignments of one number, with the rows as the queries.

        The matches of all pairs are worked on together, which leaves little to do under Python's lock.
        """
        rows, columns, alignments = self.rows.quantised, self.columns.quantised, [each.aligned for each in found]
        offsets = offsets_of([len(each.cells) for each in alignments])
        cells, owners = np.concatenate([each.cells for each in alignments]), np.repeat(pairs, np.diff(offsets), 0)
        if self.exact is None:
            bits = match_scores(rows, owners[:, 0], columns, owners[:, 1], cells)
        else:
            bits = np.concatenate([each.exact_bits for each in found if each.exact_bits is not None])
        marks, digits, means = marks_of(bits + shift), "", [None] * len(pairs)
        if confidences := [each.confidence for each in alignments if each.confidence is not None]:
            confidence = np.concatenate(confidences)
            digits, means = digits_of(confidence), _means(confidence, offsets)

        ours = self.rows.upper_consensus.take(cells[:, 0] + rows.offsets[owners[:, 0]])
        theirs = self.columns.upper_consensus.take(cells[:, 1] + columns.offsets[owners[:, 1]])
        identities, cigars = _means((ours == theirs) & (ours != ord("X")), offsets), cigars_of_paths(cells, offsets)
        firsts, lasts = cells[offsets[:-1]].tolist(), cells[offsets[1:] - 1].tolist()

        for k, ((row, column), (start, stop)) in enumerate(
            zip(pairs.tolist(), pairwise(offsets.tolist()), strict=True)
        ):
            (top, left), (bottom, right) = firsts[k], lasts[k]
            query, target = self.rows.consensus[row], self.columns.consensus[column]
            yield Record(
                query=int(self.row_numbers[row]),
                target=int(self.column_numbers[column]),
                score=round(alignments[k].score, _DECIMALS),
                log10_evalue=judged[k].log10_evalue,
                qstart=top + 1,
                qend=bottom + 1,
                qlen=len(query),
                tstart=left + 1,
                tend=right + 1,
                tlen=len(target),
                cigar=cigars[k],
                evidence=round(alignments[k].evidence, _DECIMALS),
                matches=stop - start,
                identity=identities[k],
                confidence=means[k],
                alignment=number,
                letters=[query[top : bottom + 1], target[left : right + 1], marks[start:stop], digits[start:stop]],
                probability=judged[k].probability,
            )


def _means(values: np.ndarray, offsets: np.ndarray) -> list[Any]:
    """Return the mean of each run of values."""
    return (np.add.reduceat(values, offsets[:-1], dtype=float) / np.diff(offsets)).tolist()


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
        own_nulls = PairNulls(*(each[live] for each in nulls))
        floors = least_bits(criteria.limit(number), own_nulls, model.calibration) - 10**-_DECIMALS
        found = dict(zip(live, half.align(pairs[live], list(closed.values()), criteria.method, floors), strict=True))
        evidence = np.array([round(each.aligned.evidence, _DECIMALS) for each in found.values()])
        judged = dict(zip(live, significance_of(evidence, own_nulls, model, criteria), strict=True))

        # In a repeat no single register is likely, and decoding leaves a significant hit a few columns.
        collapsed = [k for k in live if judged[k].log_p <= SIGNIFICANT_LOG_P and found[k].aligned.has_collapsed]
        if collapsed and (method := _method_that_keeps_spans(criteria.method)):
            found |= zip(collapsed, half.align(pairs[collapsed], [closed[k] for k in collapsed], method), strict=True)

        for k, (aligned, _) in found.items():
            if not judged[k].log_p <= criteria.limit(number) or (number > 1 and aligned.score <= 0):
                del closed[k]
            elif number < criteria.alignments:
                closed[k] = np.concatenate([closed[k], [aligned.corners, aligned.cells[[0, -1]]]])
        if hits := list(closed):
            shift = model.encoder.settings.shift
            records = half.records(pairs[hits], [found[k] for k in hits], [judged[k] for k in hits], number, shift)
            yield from zip(hits, records, strict=True)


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
