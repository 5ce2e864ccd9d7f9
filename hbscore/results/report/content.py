"""The data that the page is drawn from. page/data.js reads these records by the same names."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hbscore import __version__
from hbscore.io.tables import table_name
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import Library
from hbscore.results.report.document import size_of
from hbscore.results.report.figures import Figures, figures_of
from hbscore.results.report.logos import BITS_A_LEVEL, LEVELS, letter_heights, logo_text
from hbscore.results.report.paths import AlignmentSources, realigned_rows
from hbscore.results.report.selection import distinct, fitting, likely_to_fit
from hbscore.results.table import HitTable

_SHARE_FOR_NAMES = 0.25
_INTEGERS = ("query", "target", "qstart", "qend", "tstart", "tend", "alignment")
_HIT_FIELDS = (*_INTEGERS, *Figures._fields, "path")


class ShownProfile(NamedTuple):
    """What the page needs in order to list a profile."""

    number: int
    name: str
    accession: str
    description: str
    length: int
    total_hits: int
    """The number of its hits in the whole job, of which the report may hold only some."""
    escaped_name: str
    """The name as saved files have it. It is empty if escaping changes nothing."""
    escaped_about: str
    """The accession and the description as the text output has them. It is empty if escaping changes nothing."""


class ShownLogo(NamedTuple):
    """What the page needs in order to draw a profile. Only profiles with a hit in the report have one."""

    number: int
    rows: int
    consensus: str
    logo: str


class ShownCluster(NamedTuple):
    """The numbers of a cluster's members, with counts of their hits in the whole job."""

    members: list[int]
    total_within: int
    total_outside: int


def _if_escaped(text: str) -> str:
    return "" if table_name(text) == text else table_name(text)


class _NumberedProfiles:
    """The profiles of both sides under one numbering. The targets follow the queries, unless they are the same."""

    def __init__(self, libraries: Sequence[Library], prior: Mixture, hits: np.ndarray) -> None:
        self._libraries, self._prior = libraries, prior
        self.first_target = len(libraries[0]) if len(libraries) > 1 else 0
        self.count = sum(map(len, libraries))
        self._total_hits = _hit_counts(hits["query"], hits["target"] + self.first_target, self.count)

    def _locate(self, number: int) -> tuple[Library, int]:
        first = self._libraries[0]
        return (first, number) if number < len(first) else (self._libraries[1], number - len(first))

    def label(self, number: int) -> ShownProfile:
        library, at = self._locate(number)
        name, accession, description = library.names[at], library.accessions[at], library.descriptions[at]
        sizes = int(library.lengths[at]), int(self._total_hits[number])
        escaped = _if_escaped(name), _if_escaped(f"{accession} {description}".strip())
        return ShownProfile(number, name, accession, description, *sizes, *escaped)

    def logo(self, number: int) -> ShownLogo:
        library, at = self._locate(number)
        profile = library[at]
        return ShownLogo(
            number, profile.rows, profile.consensus, logo_text(letter_heights(profile.counts, self._prior))
        )


def _hit_counts(queries: np.ndarray, targets: np.ndarray, size: int) -> np.ndarray:
    """Count the hits that each of `size` numbers takes part in. A hit with itself counts once."""
    return np.bincount(queries, minlength=size) + np.bincount(targets[targets != queries], minlength=size)


def _counted(clusters: list[list[int]], hits: np.ndarray) -> list[ShownCluster]:
    """Count the hits within each cluster, and those that join it to another."""
    cluster_of = np.empty(sum(map(len, clusters)), np.int32)
    for number, members in enumerate(clusters):
        cluster_of[members] = number
    queries, targets = cluster_of[hits["query"]], cluster_of[hits["target"]]
    within = np.bincount(queries[queries == targets], minlength=len(clusters))
    outside = _hit_counts(queries, targets, len(clusters)) - within
    return list(map(ShownCluster, clusters, within.tolist(), outside.tolist()))


def _hits(table: HitTable, numbers: np.ndarray, first_target: int, sources: AlignmentSources) -> Iterator[list[Any]]:
    """Yield the values of `_HIT_FIELDS` for the rows with these numbers."""
    rows = table.rows[numbers]
    rows["target"] += first_target
    for row, realigned in zip(rows, realigned_rows(table, numbers, sources), strict=True):
        yield [*(int(row[name]) for name in _INTEGERS), *figures_of(row, realigned), realigned.path]


def content_of(
    table: HitTable,
    libraries: Sequence[Library],
    clusters: list[list[int]] | None,
    prior: Mixture,
    sources: AlignmentSources,
    budget: float,
) -> dict[str, Any]:
    """Return the page's data, with as many of the largest clusters and of the best hits as fit in `budget` bytes."""
    order = distinct(table)
    all_hits = table.rows[order]
    profiles = _NumberedProfiles(libraries, prior, all_hits)
    # Where there are no clusters, each query is listed as if it were one, because a query with no hit is a result too.
    alone = (ShownCluster([number], 0, 0) for number in range(len(libraries[0])))
    groups = _counted(clusters, all_hits) if clusters else list(alone)
    sizes = (size_of(group) + sum(size_of(profiles.label(number)) for number in group.members) for group in groups)
    groups = groups[: fitting(sizes, _SHARE_FOR_NAMES * budget)]
    labels = {number: profiles.label(number) for group in groups for number in group.members}
    budget -= size_of(groups) + size_of(list(labels.values()))
    hits: list[list[Any]] = []
    logos: dict[int, ShownLogo] = {}
    logo = cache(profiles.logo)
    numbers = likely_to_fit(table, order, budget, profiles.first_target, lambda number: size_of(logo(number)))
    for hit in _hits(table, numbers, profiles.first_target, sources):
        new_labels = {number: profiles.label(number) for number in {*hit[:2]} - labels.keys()}
        new_logos = {number: logo(number) for number in {*hit[:2]} - logos.keys()}
        budget -= sum(map(size_of, [hit, *new_labels.values(), *new_logos.values()]))
        if budget < 0:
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
        "clusters": None if clusters is None else {"fields": ShownCluster._fields, "rows": groups},
    }
