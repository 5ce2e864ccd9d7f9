"""What the page is drawn from. page/report.js reads these records by the same names."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hbscore import __version__
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import Library
from hbscore.reports.document import size_of
from hbscore.reports.logos import BITS_A_LEVEL, LEVELS, letter_heights, logo_text
from hbscore.reports.selection import distinct, fitting, likely_to_fit
from hbscore.results.hit import Hit, match_lines
from hbscore.results.table import HitTable

_SHARE_FOR_NAMES = 0.25

Decoder = Callable[[list[tuple[str, str]], int], Sequence[Hit]]
"""From pairs of names, and the most alignments of a pair, to their decoded alignments."""


class ShownProfile(NamedTuple):
    number: int
    name: str
    accession: str
    description: str
    length: int


class ShownLogo(NamedTuple):
    number: int
    rows: int
    consensus: str
    logo: str


class ShownHit(NamedTuple):
    query: int
    target: int
    log10_evalue: float | None
    """None for an E-value of 0."""
    probability: float | None
    score: float | None
    identity: float | None
    qstart: int
    qend: int
    tstart: int
    tend: int
    alignment: int
    decoded: tuple[int, int, str, str, str, float | None] | None
    """qstart, tstart, cigar, marks, digits and confidence."""


class _Profiles:
    """One numbering for both sides: the targets follow the queries, unless they are the same profiles."""

    def __init__(self, libraries: Sequence[Library], prior: Mixture) -> None:
        self._libraries, self._prior = libraries, prior
        self.first_target = len(libraries[0]) if len(libraries) > 1 else 0
        self.count = sum(map(len, libraries))

    def _locate(self, number: int) -> tuple[Library, int]:
        first = self._libraries[0]
        return (first, number) if number < len(first) else (self._libraries[1], number - len(first))

    def label(self, number: int) -> ShownProfile:
        library, at = self._locate(number)
        texts = library.names[at], library.accessions[at], library.descriptions[at]
        return ShownProfile(number, *texts, int(library.lengths[at]))

    def logo(self, number: int) -> ShownLogo:
        library, at = self._locate(number)
        profile = library[at]
        return ShownLogo(
            number, profile.rows, profile.consensus, logo_text(letter_heights(profile.counts, self._prior))
        )


def _rounded(value: float, places: int) -> float | None:
    return round(float(value), places) if math.isfinite(value) else None


def _decoded(row: np.void, candidates: list[Hit]) -> Any:
    """A pair's only hit has its best alignment. Among several, each has the one that it overlaps most."""

    def overlap(hit: Hit) -> int:
        return min(
            min(hit.qend, row["qend"]) - max(hit.qstart, row["qstart"]) + 1,
            min(hit.tend, row["tend"]) - max(hit.tstart, row["tstart"]) + 1,
        )

    best = max(candidates, key=overlap, default=None)
    if best is None or (overlap(best) < 1 and row["alignment"] > 1):
        return None
    return best.qstart, best.tstart, best.cigar, *match_lines(best), _rounded(best.confidence or 0, 2)


def _hits(table: HitTable, rows: np.ndarray, first_target: int, decode: Decoder) -> Iterator[ShownHit]:
    pairs = [(table.queries[row["query"]], table.targets[row["target"]]) for row in rows]
    most: dict[tuple[str, str], int] = {}
    for pair, number in zip(pairs, rows["alignment"].tolist(), strict=True):
        most[pair] = max(number, most.get(pair, 1))
    found: dict[tuple[str, str], list[Hit]] = {pair: [] for pair in most}
    for group in ([pair for pair in most if (most[pair] > 1) == several] for several in (False, True)):
        for hit in decode(group, max(map(most.__getitem__, group))) if group else ():
            found[hit.query, hit.target].append(hit)
    for row, pair in zip(rows, pairs, strict=True):
        yield ShownHit(
            query=int(row["query"]),
            target=first_target + int(row["target"]),
            log10_evalue=_rounded(row["log10_evalue"], 3),
            probability=_rounded(row["probability"], 4),
            score=_rounded(row["score"], 1),
            identity=_rounded(row["identity"], 3),
            **{name: int(row[name]) for name in ("qstart", "qend", "tstart", "tend", "alignment")},
            decoded=_decoded(row, found[pair]),
        )


def content_of(
    table: HitTable,
    libraries: Sequence[Library],
    clusters: list[list[int]] | None,
    prior: Mixture,
    decode: Decoder,
    room: float,
) -> dict[str, Any]:
    """As many of the largest clusters and of the best hits as fit in `room` bytes."""
    profiles, order = _Profiles(libraries, prior), distinct(table)
    # With no clusters to name them, the queries are listed for their own sake: one with no hit is a result too.
    groups = clusters or [[number] for number in range(len(libraries[0]))]
    group_sizes = (size_of(group) + sum(size_of(profiles.label(number)) for number in group) for group in groups)
    groups = groups[: fitting(group_sizes, _SHARE_FOR_NAMES * room)]
    labels = {number: profiles.label(number) for group in groups for number in group}
    room -= size_of(groups) + size_of(list(labels.values()))
    hits: list[ShownHit] = []
    logos: dict[int, ShownLogo] = {}
    logo = cache(profiles.logo)
    rows = likely_to_fit(table, order, room, profiles.first_target, lambda number: size_of(logo(number)))
    for hit in _hits(table, rows, profiles.first_target, decode):
        new_labels = {number: profiles.label(number) for number in {hit.query, hit.target} - labels.keys()}
        new_logos = {number: logo(number) for number in {hit.query, hit.target} - logos.keys()}
        room -= sum(map(size_of, [hit, *new_labels.values(), *new_logos.values()]))
        if room < 0:
            break
        hits.append(hit)
        labels |= new_labels
        logos |= new_logos
    return {
        "version": __version__,
        "totals": {
            "queries": len(table.queries),
            "targets": len(table.targets),
            "profiles": profiles.count,
            "hits": len(order),
            "clusters": None if clusters is None else len(clusters),
        },
        "firstTarget": profiles.first_target,
        "levels": LEVELS,
        "bitsALevel": BITS_A_LEVEL,
        "profiles": {"fields": ShownProfile._fields, "rows": sorted(labels.values())},
        "logos": {"fields": ShownLogo._fields, "rows": sorted(logos.values())},
        "hits": {"fields": ShownHit._fields, "rows": hits},
        "clusters": None if clusters is None else groups,
    }
