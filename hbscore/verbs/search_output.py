"""What the form of its output asks of a search."""

from dataclasses import replace
from typing import Any

import numpy as np

from hbscore.files.text import PathLike
from hbscore.profiles.library import Library, stored
from hbscore.results.destination import hhr_paths
from hbscore.settings.results import ANNOTATION_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings
from hbscore.verbs.sides import Sides

_MOST_REPEATS = 1000
_PROFILES_AT_ONCE = 1024


def for_annotation(chosen: HitSettings, filters: ResultSettings, given: dict[str, Any]) -> HitSettings:
    """An annotation needs every copy of a repeat, and would fill its empty stretches with chance hits."""
    if not filters.annotate:
        return chosen
    is_set = chosen.alignments > 1 or given.get("alignments") is not None
    evalue = ANNOTATION_EVALUE if chosen.evalue is None else chosen.evalue
    return replace(chosen, evalue=evalue, alignments=chosen.alignments if is_set else _MOST_REPEATS)


def _depths(library: Library) -> list[float]:
    """Each profile's mean effective count of a column."""
    depths: list[float] = []
    for first in range(0, len(library), _PROFILES_AT_ONCE):
        offsets = library.offsets[first : first + _PROFILES_AT_ONCE + 1]
        totals = stored(library).read("effective", offsets[0], offsets[-1]).sum(1, dtype=float)
        depths += (np.add.reduceat(totals, offsets[:-1] - offsets[0]) / np.diff(offsets)).round(3).tolist()
    return depths


def output_header(sides: Sides, output: PathLike | None, format: HitFormat, *, shard: object) -> dict[str, Any]:
    """What hhr files need in a journal's header. It refuses, before the search, an output that cannot hold them."""
    queries = sides.queries
    listed = None if sides.pairs is None else sorted({query for query, _ in sides.pairs})
    sizes = {"query_lengths": queries.lengths.tolist(), "query_rows": stored(queries).rows.tolist()}
    if format == "hhr":
        if not shard:
            hhr_paths(output, [queries.names[number] for number in listed or range(len(queries))])
        # These take a pass over both libraries, which other formats are spared.
        sizes["query_depths"] = _depths(queries)
        sizes["target_depths"] = sizes["query_depths"] if sides.targets is queries else _depths(sides.targets)
    return {"sizes": sizes, "listed_queries": listed}
