"""Annotate each query with its best hits that do not overlap, in order along it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from hbscore.results.hit import Record, cigar_of, identity_of, matched_columns
from hbscore.results.ranking import best_first

# Alignments often run a little past a domain's end, and that must not cost its neighbour.
_LEAST_KEPT = 0.75


def _longest_run(free: np.ndarray) -> range:
    """Return the longest stretch of true values."""
    edges = np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2).tolist()
    return max((range(*each) for each in edges), key=len, default=range(0))


def _trimmed(hit: Record, columns: range) -> Record | None:
    """Cut a hit down to these columns of the query. The score and the E-value stay those of the whole alignment."""
    cells = matched_columns(hit.cigar, hit.qstart, hit.tstart)
    kept = slice(*np.searchsorted(cells[:, 0], [columns.start, columns.stop]).tolist())
    if not len(cells := cells[kept]):
        return None
    (qstart, tstart), (qend, tend) = cells[[0, -1]].tolist()
    query, target, marks, digits = hit.letters
    cigar = cigar_of(cells)
    query = query[qstart - hit.qstart : qend - hit.qstart + 1]
    target = target[tstart - hit.tstart : tend - hit.tstart + 1]
    return replace(
        hit,
        qstart=qstart,
        qend=qend,
        tstart=tstart,
        tend=tend,
        cigar=cigar,
        matches=len(cells),
        identity=identity_of(cigar, query, target),
        letters=[query, target, marks[kept], digits[kept]],
    )


def _along_one_query(hits: list[Record]) -> list[Record]:
    """Take one query's hits, best first, as long as most of each lies in columns that are still free."""
    free, chosen = np.ones(hits[0].qlen + 1, bool), []
    for hit in hits:
        run = _longest_run(free[hit.qstart : hit.qend + 1])
        span = hit.qend - hit.qstart + 1
        if len(run) < _LEAST_KEPT * span:
            continue
        kept = hit if len(run) == span else _trimmed(hit, range(hit.qstart + run.start, hit.qstart + run.stop))
        if kept:
            free[kept.qstart : kept.qend + 1] = False
            chosen.append(kept)
    return sorted(chosen, key=attrgetter("qstart"))


def annotated(hits: Iterable[Record]) -> Iterator[Record]:
    """Choose among hits that are grouped by query. The `place` of each chosen hit holds it in the new order."""
    chosen = (hit for _, group in groupby(hits, attrgetter("query")) for hit in _along_one_query(best_first(group)))
    return (replace(hit, place=place) for place, hit in enumerate(chosen))
