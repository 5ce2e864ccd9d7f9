"""Enrich queries with their hits, for the next iteration of a search.

Where PSI-BLAST (Altschul et al. 1997) adds a hit's residues to the query's counts, a query column's vector here becomes
the mean of itself and of the columns that hits align to it. Nothing is encoded again, so every encoder is served alike.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from hbscore.encoding.block import Block, Encoded, offsets_of
from hbscore.indexing.indexer import Indexer
from hbscore.indexing.piece import ENTRY, Piece
from hbscore.jobs.plan import Job
from hbscore.jobs.run import results_of
from hbscore.kernels.quantisation import quantised
from hbscore.results.hit import Record, matched_columns
from hbscore.results.ranking import best_first
from hbscore.search.setup import Search

_MOST_HITS = 20
# Aligned profiles whose vectors have a greater cosine than this share one vote.
_NEAR_COPY = 0.8
# A mean of vectors is shorter than they are, and gets back up to this share.
_GAIN = 0.2
_COLUMNS_AT_ONCE = 2**14


def _columns_of(piece: Piece) -> np.ndarray:
    """Return the vectors and terms of a piece's one profile, side by side."""
    encoded = piece.quantised().dequantised(np.array([0]))
    return np.hstack([encoded.vectors, encoded.terms])


def _confidence_of(hit: Record) -> np.ndarray:
    """A best path has no confidences, and its matches count in full."""
    digits = np.frombuffer(hit.letters[3].encode(), np.uint8)
    return (digits - ord("0") + 0.5) / 10 if len(digits) else np.ones(hit.matches)


def enriched_columns(own: np.ndarray, aligned: np.ndarray, weights: np.ndarray, dimensions: int) -> np.ndarray:
    """Average a query's columns with those of its hits.

    `own` is (columns, numbers), of which the first `dimensions` are the vector. `aligned` is (hits, columns, numbers),
    and `weights` (hits, columns) is zero where a hit has no match.
    """
    rows, weights = np.concatenate([own[None], aligned]), np.vstack([np.ones(len(own)), weights])
    flat = (rows[..., :dimensions] * (weights[..., None] > 0)).reshape(len(rows), -1)
    flat /= np.linalg.norm(flat, axis=1, keepdims=True) + 1e-9
    weights[1:] /= np.maximum((flat[1:] @ flat.T > _NEAR_COPY).sum(1, keepdims=True), 1)
    totals = weights.sum(0)[:, None]
    means = (weights[..., None] * rows).sum(0) / totals
    means[:, :dimensions] *= 1 + _GAIN * (1 - 1 / totals)
    return means


def chosen_hits(hits: Sequence[Record]) -> list[Record]:
    """Choose the hits that enrich a query. Of many, they are spread over the ranks, as the best are much alike."""
    ranked = best_first(hits)
    return [ranked[k] for k in np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_HITS)).astype(int)]


def _enriched_piece(search: Search, query: int, hits: Sequence[Record]) -> Piece:
    """Return the query's entry and columns with new vectors. Its nulls are still those of the plain query."""
    indexes = search.indexes[0]
    piece = indexes.queries.piece(np.array([query]))
    own = _columns_of(piece)
    aligned, weights = np.zeros((len(hits), *own.shape)), np.zeros((len(hits), len(own)))
    for k, hit in enumerate(hits):
        index, number = indexes.locate(hit.target)
        rows, columns = matched_columns(hit.cigar, hit.qstart, hit.tstart).T - 1
        aligned[k, rows] = _columns_of(index.piece(np.array([number])))[columns]
        weights[k, rows] = _confidence_of(hit) * (hit.probability or 0)

    dimensions = piece.columns["numbers"].shape[1]
    vectors, terms = np.hsplit(enriched_columns(own, aligned, weights, dimensions).astype(np.float32), [dimensions])
    new = quantised(Encoded(vectors, terms, offsets_of([len(own)])))
    entries, columns = piece.entries.copy(), piece.columns.copy()
    entries["scale"], entries["fits"], columns["numbers"], columns["terms"] = new.scales, new.fits, new.numbers, terms
    return Piece(entries, columns)


def _joined(pieces: Sequence[Piece]) -> Piece:
    return Piece(np.concatenate([each.entries for each in pieces]), np.concatenate([each.columns for each in pieces]))


@dataclass(frozen=True)
class _NullWork:
    """Set enriched queries against the panel, as the indexer does plain ones."""

    indexer: Indexer
    prefiltered: bool

    def prepare(self, piece: Piece) -> Piece:
        return piece

    def run(self, piece: Piece, *_: object) -> bytes:
        own, entries, plain = piece.quantised(), piece.entries.copy(), piece.entries["null"]
        entries["null"] = self.indexer.nulls(None, own, plain["depth"], plain["biases"])
        if self.prefiltered:
            entries["as_query"] = self.indexer.query_nulls(own)
        return entries.tobytes()


class EnrichedQueries:
    """Stands in for the queries' index in a later iteration. It holds only the queries that have `hits`, in memory."""

    def __init__(self, search: Search, hits: Mapping[int, Sequence[Record]]) -> None:
        model, index, _ = search.indexes[0]
        self.model, self.library, self.digests, self._index = model, index.library, index.digests, index
        self._pieces = {query: _enriched_piece(search, query, own) for query, own in hits.items()}

        queries = np.array(sorted(hits, key=index.library.lengths.__getitem__))
        bands = np.cumsum(index.library.lengths[queries]) // _COLUMNS_AT_ONCE
        groups = np.split(queries, np.flatnonzero(np.diff(bands)) + 1)
        work = _NullWork(model.indexer, search.criteria.prefilter is not None)
        job = Job(work, [(k, k) for k in range(len(groups))], lambda k: self.piece(groups[k]), int)
        with closing(results_of(job, range(len(groups)), search.settings.job)) as results:
            for number, payload in results:
                for query, entry in zip(groups[number].tolist(), np.frombuffer(payload, ENTRY), strict=True):
                    self._pieces[query].entries[0] = entry

    def piece(self, members: np.ndarray) -> Piece:
        return _joined([self._pieces[query] for query in members.tolist()])

    def counts(self, members: np.ndarray) -> Block:
        return self._index.counts(members)
