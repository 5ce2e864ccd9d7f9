"""Hits as text for the next tool."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TextIO

from hbscore.files.tables import table_name, write_rows
from hbscore.results.hit import Hit, format_evalue

HEADER = (
    *("query", "target", "score", "evalue", "qstart", "qend", "qlen", "tstart", "tend", "tlen", "cigar"),
    *("evidence", "matches", "identity", "confidence", "alignment", "probability"),
)
_MAX_EDGE_WEIGHT = 200


def table_row(hit: Hit) -> tuple[object, ...]:
    return (
        *(table_name(hit.query), table_name(hit.target), f"{hit.score:.3f}", format_evalue(hit.log10_evalue)),
        *(hit.qstart, hit.qend, hit.qlen, hit.tstart, hit.tend, hit.tlen, hit.cigar, f"{hit.evidence:.3f}"),
        *(
            hit.matches,
            f"{hit.identity:.3f}",
            "NA" if hit.confidence is None else f"{hit.confidence:.3f}",
            hit.alignment,
            "NA" if hit.probability is None else f"{hit.probability:.4f}",
        ),
    )


def blast_row(hit: Hit) -> tuple[object, ...]:
    gaps = [int(count) for count in re.findall(r"(\d+)[ID]", hit.cigar)]
    length, identical = hit.matches + sum(gaps), round(hit.identity * hit.matches)
    return (
        *(table_name(name, spaces=False) for name in (hit.query, hit.target)),
        *(f"{100 * identical / length:.3f}", length, hit.matches - identical, len(gaps)),
        *(hit.qstart, hit.qend, hit.tstart, hit.tend, format_evalue(hit.log10_evalue), f"{hit.score:.1f}"),
    )


def abc_row(hit: Hit, target_count: int) -> tuple[object, ...]:
    """MCL takes no negative weights, so the weight is -log10 of the P-value and not of the E-value."""
    weight = min(max(math.log10(target_count) - hit.log10_evalue, 0), _MAX_EDGE_WEIGHT)
    return *(table_name(name, spaces=False) for name in (hit.query, hit.target)), f"{weight:.3f}"


def write_matrix(
    stream: TextIO, cells: Iterable[tuple[int, int, float]], queries: Sequence[str], targets: Sequence[str]
) -> None:
    """From (query, target, score) in the order of the queries. Pairs with no hit are NA."""
    by_query = groupby(cells, key=lambda cell: cell[0])
    group = next(by_query, None)
    write_rows(stream, ["query", *map(table_name, targets)], ())
    for query, name in enumerate(queries):
        row = ["NA"] * len(targets)
        if group and group[0] == query:
            for _, target, score in group[1]:
                row[target] = f"{score:.3f}"
            group = next(by_query, None)
        write_rows(stream, None, [[table_name(name), *row]])
