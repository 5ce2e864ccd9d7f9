"""What the form of its output asks of a search."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hbscore.files.text import PathLike
from hbscore.profiles.library import Library, stored
from hbscore.results.destination import hhr_paths
from hbscore.results.header import SearchHeader
from hbscore.settings.results import ANNOTATION_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings
from hbscore.verbs.search_sides import SearchSides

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


def with_output(
    header: SearchHeader, sides: SearchSides, output: PathLike | None, format: HitFormat, shard: str | None
) -> SearchHeader:
    """With what hhr files need. It refuses, before the search, an output that cannot hold them."""
    queries, pairs = sides.first.queries, sides.first.pairs
    listed = None if pairs is None else sorted({query for query, _ in pairs})
    sizes = {"query_lengths": queries.lengths.tolist(), "query_rows": stored(queries).rows.tolist()}
    sides.warn_of_shared_names(format)
    if format == "hhr":
        if not shard:
            hhr_paths(output, [queries.names[number] for number in listed or range(len(queries))])
        # These take a pass over all libraries, which other formats are spared.
        depths = cache(_depths)
        sizes["query_depths"] = depths(queries)
        sizes["target_depths"] = [depth for each in sides.targets for depth in depths(each)]
    return header._replace(output_format=format, sizes=sizes, listed_queries=listed)
