"""This module opens the two sides of a job, its queries and its targets, as libraries.

It also decides which side --sequences splits into rows, finds the pairs that the user listed, and makes the
fingerprints by which a job's inputs are recognised later.
"""

import hashlib
import json
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.documents import read_documents
from hbscore.io.fingerprint import digest
from hbscore.io.formats import Format
from hbscore.io.hdf5 import is_hdf5
from hbscore.io.kinds import Kind, expecting, kind_of
from hbscore.io.listing.source import TextSource
from hbscore.io.listing.strays import gapless_lengths
from hbscore.io.log import ReadLog
from hbscore.io.pairs import read_pairs
from hbscore.io.text import PathLike
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import InputReader, Inputs
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.profiles.selection import selection_in
from hbscore.settings.profiles import ProfileSettings

_SAMPLED_FILES = 20

Pairs = PathLike | Iterable[tuple[str, str]]
Targets = Inputs | Mapping[str, Inputs]


def _is_pipe(path: PathLike) -> bool:
    return os.fspath(path) == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def _is_alignment(source: TextSource, is_one_of_many: bool, encoding: str | None) -> bool | None:
    """Tell whether a source holds an alignment rather than plain sequences. The result is None if it has no rows."""
    try:
        document = next(read_documents(source, encoding, ReadLog()))
    except InputError:
        return None
    if document.format in (Format.HMMER, Format.HHM, Format.TABLE):
        return None
    lengths = gapless_lengths(document)
    is_one_length = len(lengths) > 1 and len(set(lengths)) == 1
    return not source.holds_sequences and (not lengths or (is_one_of_many and is_one_length))


def _holds_alignments(inputs: Inputs, settings: ProfileSettings) -> bool | None:
    """Tell from its first files whether a side holds alignments. The result is None if it has no rows to split.

    A pipe cannot be read twice, so it is taken for sequences.
    """
    items = inputs if isinstance(inputs, list | tuple) else [inputs]
    paths = [path for path in items if isinstance(path, str | os.PathLike)]
    if any(map(_is_pipe, paths)):
        return False
    verdicts = set[bool | None]()
    # What is wrong with the files is said when they are read.
    with suppress(InputError), InputReader(paths, replace(settings, skip_bad=True)) as reader:
        sources = [part for part in reader.parts if isinstance(part, TextSource)]
        verdicts = {_is_alignment(source, len(sources) > 1, settings.encoding) for source in sources[:_SAMPLED_FILES]}
        reader.log.clear()
    return any(verdicts) if verdicts - {None} else None


def settings_by_side(query: Inputs, target: Inputs | None, settings: ProfileSettings) -> list[ProfileSettings]:
    """Return the settings for reading the query and those for reading the target.

    Where one side is plain sequences and the other alignments, --sequences splits only the plain sequences.
    """
    chosen = settings.sequences_in
    if chosen == "auto" and settings.sequences and target is not None:
        is_aligned = [_holds_alignments(each, settings) for each in (query, target)]
        if is_aligned in ([False, True], [True, False]):
            chosen = "target" if is_aligned[0] else "query"
            message = f"--sequences split only the {chosen}, as the other side holds alignments"
            warnings.warn(f"{message}; --sequences-in query, target or both chooses", HbscoreWarning, stacklevel=2)
        elif all(is_aligned):
            message = "--sequences split the alignments of both sides into their rows"
            warnings.warn(f"{message}; --sequences-in query or target splits one", HbscoreWarning, stacklevel=2)
    splits = [settings.sequences if chosen == "auto" else chosen in (side, "both") for side in ("query", "target")]
    return [replace(settings, sequences=is_split, sequences_in="auto") for is_split in splits]


class Sides(NamedTuple):
    """The libraries of a job. The targets' profiles are numbered from one library to the next."""

    queries: Library
    targets: list[Library]
    library_names: list[str]
    """The names of the target libraries. The list is empty unless there are several."""
    all_against_all: bool
    pairs: list[tuple[int, int]] | None
    """The numbers of the queries and targets that the user listed."""
    paths: dict[str, Any]
    """The paths that the user gave for the query, the target and the pairs."""

    @property
    def target_count(self) -> int:
        return sum(map(len, self.targets))

    def target_sequence(self, number: int) -> str:
        """Return the first sequence of the target with this number."""
        for library in self.targets:
            if number < len(library):
                break
            number -= len(library)
        return stored(library).sequence(number)


def fingerprint(value: Any) -> str:
    """Return a short digest of any value that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def library_fingerprint(*libraries: Library, first: int | None = None) -> str:
    """Return a digest of the names and the content of these libraries' profiles, or of the `first` so many."""
    names = [name for each in libraries for name in each.names]
    return fingerprint([names[:first], digest(np.concatenate([stored(each).digests for each in libraries])[:first])])


def path_of(given: Any) -> str | None:
    """Return an input's path, or None if it is an object in memory."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def _has_raw_counts(given: object) -> bool:
    if isinstance(given, Profile | Library):
        return given.count_kind == "raw"
    path = selection.path if (selection := selection_in(given)) else path_of(given)
    if path is None or not is_hdf5(path) or kind_of(path) != Kind.LIBRARY:
        return False
    with Library(path) as library:
        return library.count_kind == "raw"


def _mixes_counts(given: object, reading: ProfileSettings) -> bool:
    """Tell whether this is a list of inputs of which only some are scored by raw counts."""
    return reading.counts is None and isinstance(given, list | tuple) and len(set(map(_has_raw_counts, given))) > 1


def as_libraries(target: Any, reading: ProfileSettings) -> Any:
    """Return a mapping by name if a search's target stands for several libraries, and otherwise the target itself.

    A list does so if it is of library files, or if pooling it would lose the raw counts of some of its parts.
    """
    if not isinstance(target, list | tuple):
        return target
    paths = [path for path in map(path_of, target) if path and is_hdf5(path)]
    if len(paths) == len(target) > 1:
        return dict(zip(paths, target, strict=True))
    if _mixes_counts(target, reading):
        return {f"part {k}": list(run) for k, (_, run) in enumerate(groupby(target, _has_raw_counts), 1)}
    return target


def _find_pairs(pairs: Pairs, queries: Library, targets: Library, encoding: str | None) -> list[tuple[int, int]]:
    """Return the numbers of the queries and targets in a file or a list of pairs of names."""
    by_query, by_target = stored(queries).keys, stored(targets).keys
    if isinstance(pairs, str | os.PathLike):
        with expecting(pairs, "a list of pairs", Kind.HITS, Kind.OTHER_HITS, Kind.CLUSTERS):
            return read_pairs(pairs, by_query, by_target, encoding)
    try:
        found = [(by_query[query], by_target[target]) for query, target in pairs]
    except KeyError as error:
        raise InputError(f"pairs: no profile is named {error}") from None
    if not found:
        raise InputError("the list of pairs is empty")
    return found


def _refuse_copies(names: list[str], libraries: list[Library]) -> None:
    """Refuse two target libraries that hold the same profiles."""
    owners: dict[str, str] = {}
    for name, library in zip(names, libraries, strict=False):
        if (owner := owners.setdefault(library_fingerprint(library), name)) != name:
            cause = f"it holds the same profiles as {owner}, which would count them twice; leave one out"
            raise InputError(cause, name)


def open_sides(
    query: Inputs, target: Targets | None, pairs: Pairs | None, reading: ProfileSettings, output: PathLike | None
) -> Sides:
    """Open a job's inputs. A mapping gives several target libraries, and with no target the queries are the targets."""
    names = list(map(str, target)) if isinstance(target, Mapping) else []
    given: list[Any] = list(target.values()) if isinstance(target, Mapping) else [target]
    if not given:
        raise InputError("no target was given")
    if path_of(query) == "-" and "-" in map(path_of, given):
        raise InputError("standard input can be the query or the target, not both")
    if any(_mixes_counts(each, reading) for each in (query, *given)):
        message = "profiles of raw counts are pooled with others, so all of that side are scored by effective counts"
        warnings.warn(f"{message}; search them apart, or set counts", HbscoreWarning, stacklevel=2)

    readings = [settings_by_side(query, each, reading) for each in given]
    queries = open_profiles(query, readings[0][0], output)
    targets = [
        queries if each is None else open_profiles(each, for_target, output)
        for each, (_, for_target) in zip(given, readings, strict=True)
    ]
    _refuse_copies(names, targets)
    listed = None if pairs is None else _find_pairs(pairs, queries, targets[0], reading.encoding)
    paths = {"query": path_of(query), "target": names or path_of(target), "pairs": path_of(pairs)}
    return Sides(queries, targets, names, target is None and pairs is None, listed, paths)
