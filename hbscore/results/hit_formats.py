"""Write hits as text for the next tool. The labels that these functions take are escaped already."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from hbscore.results.hit import Labels, Record, format_evalue

HEADER = (
    *("query", "target", "score", "evalue", "qstart", "qend", "qlen", "tstart", "tend", "tlen", "cigar"),
    *("evidence", "matches", "identity", "confidence", "alignment", "probability"),
)
DESCRIPTIONS = ("query_accession", "query_description", "target_accession", "target_description")
_MAX_EDGE_WEIGHT = 200
_GAPS = re.compile(r"(\d+)[ID]")


def descriptions_of(hit: Record, queries: Labels, targets: Labels) -> tuple[str, ...]:
    """Return a hit's cells in the columns `DESCRIPTIONS`."""
    return (
        *(queries.accessions[hit.query], queries.descriptions[hit.query]),
        *(targets.accessions[hit.target], targets.descriptions[hit.target]),
    )


def further_columns(targets: Labels, descriptions: bool, iterated: bool) -> tuple[str, ...]:
    """Return the names of the optional columns that follow `HEADER`."""
    return DESCRIPTIONS * descriptions + ("library",) * bool(targets.libraries[0]) + ("iteration",) * iterated


class TableFormat(NamedTuple):
    """The lines of hbscore's own table, with the optional columns that these labels and flags call for."""

    queries: Labels
    targets: Labels
    descriptions: bool
    iterated: bool

    def header(self) -> str:
        return "\t".join(HEADER + further_columns(self.targets, self.descriptions, self.iterated)) + "\n"

    def line(self, hit: Record) -> str:
        queries, targets, descriptions, iterated = self
        confidence = "NA" if hit.confidence is None else f"{hit.confidence:.3f}"
        probability = "NA" if hit.probability is None else f"{hit.probability:.4f}"
        more = "\t" + "\t".join(descriptions_of(hit, queries, targets)) if descriptions else ""
        more += f"\t{targets.libraries[hit.target]}" if targets.libraries[0] else ""
        more += f"\t{hit.iteration}" if iterated else ""
        return (
            f"{queries.names[hit.query]}\t{targets.names[hit.target]}\t{hit.score:.3f}\t"
            f"{format_evalue(hit.log10_evalue)}\t{hit.qstart}\t{hit.qend}\t{hit.qlen}\t"
            f"{hit.tstart}\t{hit.tend}\t{hit.tlen}\t{hit.cigar}\t{hit.evidence:.3f}\t{hit.matches}\t"
            f"{hit.identity:.3f}\t{confidence}\t{hit.alignment}\t{probability}{more}\n"
        )


def _surprise(hit: Record, target_count: float) -> float:
    """Return -log10 of a hit's P-value, which ranks hits as the E-value does and is never negative."""
    return max(0.0, math.log10(target_count) - hit.log10_evalue)


def blast_lines(hits: Iterable[Record], queries: Labels, targets: Labels, target_count: float) -> Iterator[str]:
    """Yield BLAST's 12 tabular columns. The bit score is -log2 of the P-value."""
    for hit in hits:
        gaps = [int(count) for count in _GAPS.findall(hit.cigar)]
        length, identical = hit.matches + sum(gaps), round(hit.identity * hit.matches)
        yield (
            f"{queries.names[hit.query]}\t{targets.names[hit.target]}\t{100 * identical / length:.3f}\t{length}\t"
            f"{hit.matches - identical}\t{len(gaps)}\t{hit.qstart}\t{hit.qend}\t{hit.tstart}\t{hit.tend}\t"
            f"{format_evalue(hit.log10_evalue)}\t{_surprise(hit, target_count) * math.log2(10):.2f}\n"
        )


def abc_lines(hits: Iterable[Record], queries: Labels, targets: Labels, target_count: float) -> Iterator[str]:
    """Yield weighted edges for MCL. It knows only the nodes that a line names, so a query with no hit gets a loop."""
    linked: set[str] = set()
    for hit in hits:
        if hit.alignment == 1:
            query, target = queries.names[hit.query], targets.names[hit.target]
            linked.update((query, target))
            yield f"{query}\t{target}\t{min(_surprise(hit, target_count), _MAX_EDGE_WEIGHT):.3f}\n"
    yield from (f"{name}\t{name}\t{_MAX_EDGE_WEIGHT:.3f}\n" for name in queries.names if name not in linked)


def matrix_lines(
    cells: Iterable[tuple[int, int, float]], queries: Sequence[str], targets: Sequence[str]
) -> Iterator[str]:
    """Yield a matrix of scores from (query, target, score) cells, sorted by query. Pairs with no hit are NA."""
    by_query = groupby(cells, key=lambda cell: cell[0])
    group = next(by_query, None)
    yield "\t".join(["query", *targets]) + "\n"
    for query, name in enumerate(queries):
        row = ["NA"] * len(targets)
        if group and group[0] == query:
            for _, target, score in group[1]:
                row[target] = f"{score:.3f}"
            group = next(by_query, None)
        yield "\t".join([name, *row]) + "\n"
