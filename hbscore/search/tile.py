"""The hits of one tile: its candidates are aligned at full precision, and those that hold become records."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hbscore.indexing.model import SearchModel
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import scores_at
from hbscore.kernels.paths import NOTHING_CLOSED, Aligned, Method, aligned_alone, aligned_pairs, match_scores
from hbscore.results.hit import cigar_of, digits_of, marks_of
from hbscore.results.record import Record, mirrored, to_payload
from hbscore.runtime import hardware
from hbscore.search.candidates import PrefilterRule, candidates, prefiltered
from hbscore.search.on_device import candidates_on_device
from hbscore.search.prepared import Prepared, Source, precedes
from hbscore.search.resident import Residents
from hbscore.settings.search import MIN_CONFIDENCE
from hbscore.significance.calibration import PairNulls, log_p_values, pair_nulls
from hbscore.significance.probability import probability

# Scores are rounded as the table gives them, so that a table and an index give back every P to the last bit.
_DECIMALS = 3
# A hit this unlikely by chance keeps its span. A pair's further alignments must be, however lax the threshold.
_SIGNIFICANT_LOG_P = math.log(0.01)
_PAIRS_AT_ONCE = 1024
_UPPER_CASE = 0xDF


class Criteria(NamedTuple):
    log_p: float
    """Hits have at most this ln P."""
    target_count: float
    """What E-values are for."""
    alignments: int
    method: Method
    first_pass: PrefilterRule | None
    all_against_all: bool
    """A pair is then reported with its lower number as the query."""

    def limit(self, alignment: int) -> float:
        return self.log_p if alignment == 1 else min(self.log_p, _SIGNIFICANT_LOG_P)


class Detail(NamedTuple):
    """A tile's profiles, by their numbers in the job, and the pairs of them that are wanted."""

    queries: np.ndarray
    targets: np.ndarray
    listed: dict[tuple[int, int], list[int]] | None = None
    """From a pair, in the tile's own numbering, to its places in the user's list. None for all pairs."""
    least_offset: int | None = None
    """Within one block against itself, target - query must be at least this."""

    def wanted(self) -> np.ndarray:
        wanted = np.full((len(self.queries), len(self.targets)), self.listed is None)
        if self.listed:
            wanted[*zip(*self.listed, strict=True)] = True
        return wanted if self.least_offset is None else np.triu(wanted, self.least_offset)


class Verdict(NamedTuple):
    log_p: float
    log10_evalue: float
    probability: float


def judged(evidence: np.ndarray, nulls: PairNulls, model: SearchModel, criteria: Criteria) -> list[Verdict]:
    log_p = log_p_values(evidence, nulls, model.calibration)
    log10_evalues = log_p / math.log(10) + math.log10(criteria.target_count)
    return list(map(Verdict, log_p.tolist(), log10_evalues.tolist(), probability(log_p, model.odds).tolist()))


@dataclass(frozen=True)
class _Half:
    """The pairs of a tile that lie one way round. The longer profile of a pair lies along the rows, whichever is the
    query, so that direction changes no rounding."""

    rows: Prepared
    columns: Prepared
    row_numbers: np.ndarray
    column_numbers: np.ndarray
    turned: bool
    exact: ExactPairs | None

    def aligned(
        self, pairs: np.ndarray, closed: list[np.ndarray], method: Method
    ) -> Iterator[tuple[Aligned, np.ndarray]]:
        """Each with the score of each of its matches."""
        rows, columns = self.rows.quantised, self.columns.quantised
        if self.exact is None:
            for (row, column), found in zip(pairs, aligned_pairs(rows, columns, pairs, closed, method), strict=True):
                yield found, match_scores(rows, row, columns, column, found.cells)
            return
        for (row, column), boxes in zip(pairs, closed, strict=True):
            pair = self.exact.pair(column, row, turned=True) if self.turned else self.exact.pair(row, column)
            found = aligned_alone(pair, boxes, method)
            yield found, scores_at(pair, found.cells)

    def record(self, row: int, column: int, found: Aligned, marks: str) -> Record:
        """With the rows as the query, and without its significance."""
        ours, theirs, cells = self.rows.consensus(row), self.columns.consensus(column), found.cells
        (top, left), (bottom, right) = cells[0].tolist(), cells[-1].tolist()
        a, b = ours[cells[:, 0]] & _UPPER_CASE, theirs[cells[:, 1]] & _UPPER_CASE
        digits = "" if found.confidence is None else digits_of(found.confidence)
        return Record(
            place=0,
            query=int(self.row_numbers[row]),
            target=int(self.column_numbers[column]),
            score=round(found.score, _DECIMALS),
            log10_evalue=math.nan,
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
            alignment=1,
            letters=[
                ours[top : bottom + 1].tobytes().decode(),
                theirs[left : right + 1].tobytes().decode(),
                marks,
                digits,
            ],
        )


@dataclass(frozen=True)
class SearchWork:
    model: SearchModel
    criteria: Criteria
    residents: Residents = field(default_factory=Residents)

    def prepare(self, source: Source) -> Prepared:
        return Prepared(source, self.model)

    def _candidates(self, queries: Prepared, targets: Prepared, wanted: np.ndarray) -> np.ndarray:
        if self.model.encoder.settings.exact or self.criteria.log_p >= 0:
            return np.argwhere(wanted)
        if self.criteria.first_pass:
            wanted = prefiltered(queries, targets, wanted, self.model.indexer.prefilter, self.criteria.first_pass)
        if hardware.current().accelerated:
            return candidates_on_device(self.residents, queries, targets, wanted, self.model, self.criteria.log_p)
        return candidates(queries, targets, wanted, self.model, self.criteria.log_p)

    def _hits(self, half: _Half, pairs: np.ndarray, nulls: PairNulls) -> Iterator[tuple[int, Record]]:
        """Each with the number of its pair. A pair's next alignment keeps clear of those before."""
        model, criteria, decoding = self.model, self.criteria, self.criteria.method.decoding
        closed = dict.fromkeys(range(len(pairs)), NOTHING_CLOSED)
        for number in range(1, criteria.alignments + 1):
            if not (live := list(closed)):
                return
            found = list(half.aligned(pairs[live], list(closed.values()), criteria.method))
            evidence = np.array([round(each.evidence, _DECIMALS) for each, _ in found])
            verdicts = judged(evidence, PairNulls(*(each[live] for each in nulls)), model, criteria)
            collapsed = [
                k for k, (each, _) in enumerate(found) if each.has_collapsed and verdicts[k].log_p <= _SIGNIFICANT_LOG_P
            ]
            # A user who asks for surer matches than usual has chosen short alignments.
            if collapsed and decoding and decoding.min_confidence <= MIN_CONFIDENCE and not decoding.end_to_end:
                whole = criteria.method._replace(decoding=decoding._replace(keep_best_path=True))
                again = half.aligned(pairs[live][collapsed], [closed[live[k]] for k in collapsed], whole)
                for k, each_again in zip(collapsed, again, strict=True):
                    found[k] = each_again
            for pair, (each, bits), (log_p, log10_evalue, chance) in zip(live, found, verdicts, strict=True):
                if not log_p <= criteria.limit(number) or (number > 1 and each.score <= 0):
                    del closed[pair]
                    continue
                if number < criteria.alignments:
                    closed[pair] = np.concatenate([closed[pair], [each.corners, each.cells[[0, -1]]]])
                record = half.record(
                    pairs[pair, 0], pairs[pair, 1], each, marks_of(bits + model.encoder.settings.shift)
                )
                yield pair, record._replace(log10_evalue=log10_evalue, alignment=number, probability=chance)

    def records(self, queries: Prepared, targets: Prepared, detail: Detail) -> Iterator[Record]:
        if not len(pairs := self._candidates(queries, targets, detail.wanted())):
            return
        exact = queries.wide and targets.wide and ExactPairs(queries.wide, targets.wide, len(pairs), self.model.encoder)
        ours, theirs = queries.piece.entries, targets.piece.entries
        (rows, row_of), (columns, column_of) = (np.unique(side, return_inverse=True) for side in pairs.T)
        nulls = pair_nulls(ours["null"][rows], theirs["null"][columns], self.model.calibration)
        turned = precedes(ours[pairs[:, 0]], theirs[pairs[:, 1]])
        for half in (
            _Half(queries, targets, detail.queries, detail.targets, False, exact),
            _Half(targets, queries, detail.targets, detail.queries, True, exact),
        ):
            own = np.flatnonzero(turned == half.turned)
            for batch in np.split(own, range(_PAIRS_AT_ONCE, len(own), _PAIRS_AT_ONCE)):
                of_batch = PairNulls(*(each[row_of[batch], column_of[batch]] for each in nulls))
                for k, record in self._hits(half, pairs[batch, :: -1 if half.turned else 1], of_batch):
                    backwards = record.query > record.target if self.criteria.all_against_all else half.turned
                    record = mirrored(record) if backwards else record
                    if detail.listed is None:
                        yield record
                    else:
                        yield from (record._replace(place=at) for at in detail.listed[*pairs[batch[k]].tolist()])

    def run(self, queries: Prepared, targets: Prepared, detail: Detail) -> bytes:
        return to_payload(self.records(queries, targets, detail))
