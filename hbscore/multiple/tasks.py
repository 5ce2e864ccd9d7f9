"""What is to be aligned: all the inputs, the members of each cluster, or the hits of each query."""

from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.io.text import PathLike
from hbscore.multiple.families import FamilyReader, text_sources
from hbscore.multiple.limits import check_count, check_size
from hbscore.profiles.build import open_profiles
from hbscore.profiles.library import Library, stored
from hbscore.results.clusters.result import Clusters, read_clusters
from hbscore.results.filters import passing_rows
from hbscore.results.finished import cigars_of, open_finished
from hbscore.results.hit import matched_columns
from hbscore.results.hits import Hits
from hbscore.runtime.notices import notice
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import FilterSettings

# HHblits takes hits into its alignment at this E-value too.
INCLUSION_EVALUE = 1e-3


class Member(NamedTuple):
    reader: FamilyReader
    number: int


class Task(NamedTuple):
    """One alignment. Its rows are read only when its turn comes."""

    name: str
    """The cluster's representative, or the query."""
    members: list[Member]
    matches: list[np.ndarray] | None = None
    """For hits, the matched columns of the first member and each other, from 0."""


def _reader(library: Library, given: Any, reading: ProfileSettings, stack: ExitStack) -> FamilyReader:
    return FamilyReader(library, stack.enter_context(text_sources(given, reading)))


def _number_of(name: str, library: Library, source: PathLike | None) -> int:
    if name not in library:
        raise InputError(stored(library).catalogue.unknown(name), source)
    return stored(library).index.get(name, stored(library).keys.get(name, -1))


def whole_task(given: Any, reading: ProfileSettings, output: PathLike | None, stack: ExitStack) -> Task:
    """Return the alignment of all these inputs."""
    with text_sources(given, reading, selected=False) as sources:
        check_count(sources, reading)
    library = open_profiles(given, reading, output)
    check_size(library.names, library.lengths)
    if len(library) == 1:
        cause = f"there is one input, {library.names[0]!r}, and an alignment needs two"
        raise InputError(cause + "; --sequences aligns the records of a file" * (not reading.sequences))
    reader = _reader(library, given, reading, stack)
    return Task("", [Member(reader, number) for number in range(len(library))])


def cluster_tasks(
    table: Clusters | PathLike,
    given: Any,
    name: str | None,
    reading: ProfileSettings,
    output: PathLike | None,
    stack: ExitStack,
) -> list[Task]:
    """Return an alignment for each cluster, or for the one that has `name` as a member."""
    clusters, source = (table, None) if isinstance(table, Clusters) else (read_clusters(table), table)
    reader = _reader(library := open_profiles(given, reading, output), given, reading, stack)
    wanted, tasks = None if name is None else library.names[_number_of(name, library, None)], []
    for representative, members in clusters.items():
        if wanted is None or wanted in members:
            numbers = [_number_of(member, library, source) for member in members]
            check_size(members, library.lengths[numbers], f"the cluster of {representative}")
            tasks.append(Task(representative, [Member(reader, number) for number in numbers]))
    if not tasks:
        raise InputError("there are no clusters" if name is None else f"{name!r} is in no cluster", source)
    return tasks


def hit_tasks(
    hits: Hits | PathLike,
    sides: list[Any],
    name: str | None,
    filters: FilterSettings,
    reading: ProfileSettings,
    output: PathLike | None,
    stack: ExitStack,
) -> list[Task]:
    """Return an alignment for each query, or for the one of this name. `sides` are the queries and perhaps targets."""
    table, libraries = open_finished(hits, sides, reading, output)
    source = None if isinstance(hits, Hits) else hits
    readers = [_reader(library, given, reading, stack) for library, given in zip(libraries, sides, strict=True)]
    queries, targets, rows = readers[0], readers[-1], table.rows
    # All against all, the table has each pair once, whichever of the two is asked for.
    has_both_ways = len(sides) == 1 and table.is_of_one_set
    if name is not None:
        wanted = [_number_of(name, queries.library, None)]
    elif len(sides) == 2 or has_both_ways:
        wanted = list(range(len(queries.library)))
    else:
        wanted = np.unique(rows["query"]).tolist()

    evalue = INCLUSION_EVALUE if filters.evalue is None else filters.evalue
    is_wanted = np.isin(rows["query"], wanted) | (has_both_ways & np.isin(rows["target"], wanted))
    numbers = np.intersect1d(passing_rows(table, replace(filters, evalue=evalue)), np.flatnonzero(is_wanted))
    numbers = numbers[np.argsort(rows["log10_evalue"][numbers], kind="stable")].tolist()
    if left_out := is_wanted.sum() - len(numbers):
        notice(f"left out {left_out:,} of {is_wanted.sum():,} hits, which have E above {evalue:g} or fail a filter")

    found = defaultdict[int, dict[tuple[int, int], np.ndarray]](dict)
    digests = [stored(reader.library).digests for reader in (queries, targets)]
    for row, cigar in zip(rows[numbers], cigars_of(hits, numbers), strict=True):
        query, target, alignment = int(row["query"]), int(row["target"]), int(row["alignment"])
        cells = matched_columns(cigar, row["qstart"], row["tstart"]) if "M" in cigar else np.zeros((1, 2), int)
        if not cigar or cells[-1].tolist() != [row["qend"], row["tend"]]:
            cause = f"the hit of {table.queries[query]!r} and {table.targets[target]!r} has no cigar that fits its ends"
            raise InputError(f"{cause}; give the table as `compare` wrote it", source)
        if table.queries[query] != table.targets[target] or digests[0][query] != digests[1][target]:
            found[query].setdefault((target, alignment), cells - 1)
            if has_both_ways:
                found[target].setdefault((query, alignment), cells[:, ::-1] - 1)
    return [
        Task(
            table.queries[query],
            [Member(queries, query), *(Member(targets, target) for target, _ in found[query])],
            list(found[query].values()),
        )
        for query in wanted
    ]
