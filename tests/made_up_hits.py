"""Hits with chosen numbers, for testing what follows a search without one."""

import math
from dataclasses import replace

import hbscore
from hbscore.results.header import SearchHeader
from hbscore.results.hit import Record


def record(query, target, evalue, query_span=(1, 100), target_span=(1, 100), lengths=(100, 100), **fields):
    """The path is one run of matches, then a gap for the difference, then one match."""
    ours, theirs = (end - start + 1 for start, end in (query_span, target_span))
    matches = min(ours, theirs)
    gap = f"{ours - theirs}I" if ours > theirs else f"{theirs - ours}D"
    cigar = f"{matches}M" if ours == theirs else f"{matches - 1}M{gap}1M"
    places = *query_span, lengths[0], *target_span, lengths[1]
    letters = ["A" * ours, "C" * theirs, "+" * matches, ""]
    made = Record(query, target, 20.0, math.log10(evalue), *places, cigar, 25.0, matches, 0.25, None, 1, letters)
    return replace(made, **{"probability": 1 / (1 + evalue)} | fields)


def all_against_all(names, records, **more):
    identity = {"all_against_all": True, "counts": [None, None]}
    header = {"hbscore": "0", "identity": identity, "inputs": {"built_with": [{}, {}]}}
    return hbscore.Hits(
        SearchHeader.from_stored(header | {"query_names": names, "target_names": names} | more), records
    )
