"""What the page is drawn from. page/data.js reads these records by the same names."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hbscore import __version__
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import Library
from hbscore.reports.document import size_of
from hbscore.reports.logos import BITS_A_LEVEL, LEVELS, letter_heights, logo_text
from hbscore.reports.paths import Sources, paths_of
from hbscore.reports.selection import distinct, fitting, likely_to_fit
from hbscore.results.table import HitTable

_SHARE_FOR_NAMES = 0.25
_WHOLE = ("query", "target", "qstart", "qend", "tstart", "tend", "alignment")
# What is unknown is null, and so is the logarithm of an E-value of 0.
_DECIMALS = {"log10_evalue": 6, "probability": 4, "score": 3, "identity": 3}
_HIT_FIELDS = (*_WHOLE, *_DECIMALS, "path")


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


def _hits(table: HitTable, numbers: np.ndarray, first_target: int, sources: Sources) -> Iterator[list[Any]]:
    """Rows of `_HIT_FIELDS`."""
    rows = table.rows[numbers]
    rows["target"] += first_target
    for row, path in zip(rows, paths_of(table, numbers, sources), strict=True):
        measures = (_rounded(row[name], places) for name, places in _DECIMALS.items())
        yield [*(int(row[name]) for name in _WHOLE), *measures, path]


def content_of(
    table: HitTable,
    libraries: Sequence[Library],
    clusters: list[list[int]] | None,
    prior: Mixture,
    sources: Sources,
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
    hits: list[list[Any]] = []
    logos: dict[int, ShownLogo] = {}
    logo = cache(profiles.logo)
    numbers = likely_to_fit(table, order, room, profiles.first_target, lambda number: size_of(logo(number)))
    for hit in _hits(table, numbers, profiles.first_target, sources):
        new_labels = {number: profiles.label(number) for number in {*hit[:2]} - labels.keys()}
        new_logos = {number: logo(number) for number in {*hit[:2]} - logos.keys()}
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
        "hits": {"fields": _HIT_FIELDS, "rows": hits},
        "clusters": None if clusters is None else groups,
    }
