"""The query and target of a job: opened, fingerprinted, and paired by name."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hbscore import __version__
from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.fingerprint import digest
from hbscore.io.hdf5 import is_hdf5
from hbscore.io.kinds import Kind, expecting, kind_of
from hbscore.io.pairs import read_pairs
from hbscore.io.text import PathLike
from hbscore.model.mixture import Mixture
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.profiles.selection import selection_in
from hbscore.profiles.splitting import settings_by_side
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings

Pairs = PathLike | Iterable[tuple[str, str]]


def _fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def library_fingerprint(*libraries: Library, first: int | None = None) -> str:
    """Of the names and the content of their profiles, or of the `first` so many."""
    names = [name for each in libraries for name in each.names]
    return _fingerprint([names[:first], digest(np.concatenate([stored(each).digests for each in libraries])[:first])])


def _label(given: Any) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def has_raw_counts(given: object) -> bool:
    """Whether this one input is scored by them when it is named alone."""
    if isinstance(given, Profile | Library):
        return given.count_kind == "raw"
    path = selection.path if (selection := selection_in(given)) else _label(given)
    if path is None or not is_hdf5(path) or kind_of(path) != Kind.LIBRARY:
        return False
    with Library(path) as library:
        return library.count_kind == "raw"


def mixes_counts(given: object, reading: ProfileSettings) -> bool:
    """Whether it is a list of inputs of which only some are scored by raw counts."""
    return reading.counts is None and isinstance(given, list | tuple) and len(set(map(has_raw_counts, given))) > 1


class Sides(NamedTuple):
    queries: Library
    targets: Library
    all_against_all: bool
    pairs: list[tuple[int, int]] | None
    labels: dict[str, Any]

    def header(self, command: str, mixture: Mixture, settings: dict[str, Any]) -> dict[str, Any]:
        """A journal's header."""
        libraries = {"query": self.queries, "target": self.targets}
        identity = {
            "command": command,
            **{side: library_fingerprint(each) for side, each in libraries.items()},
            "counts": [each.count_kind for each in libraries.values()],
            "all_against_all": self.all_against_all,
            "pairs": self.pairs and _fingerprint(self.pairs),
            "mixture": digest(*mixture),
        }
        names = {
            f"{side}_{field}": getattr(each, field)
            for side, each in libraries.items()
            for field in ("names", "descriptions", "accessions")
        }
        return {"hbscore": __version__, "identity": identity | settings, "inputs": self.labels, **names}


def _find_pairs(pairs: Pairs, queries: Library, targets: Library, encoding: str | None) -> list[tuple[int, int]]:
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


def open_sides(
    query: Inputs,
    target: Inputs | None,
    pairs: Pairs | None,
    model: ModelSettings,
    reading: ProfileSettings,
    output: PathLike | None,
) -> Sides:
    if _label(query) == _label(target) == "-":
        raise InputError("standard input can be the query or the target, not both")
    if mixes_counts(query, reading) or mixes_counts(target, reading):
        message = "profiles of raw counts are pooled with others, so all of that side are scored by effective counts"
        warnings.warn(f"{message}; search them apart, or set counts", HbscoreWarning, stacklevel=2)
    for_query, for_target = settings_by_side(query, target, reading)
    queries = open_profiles(query, for_query, output)
    targets = queries if target is None else open_profiles(target, for_target, output)
    labels: dict[str, Any] = {
        "query": _label(query),
        "target": _label(target),
        "pairs": _label(pairs),
        "mixture": _label(model.mixture),
    }
    labels |= {"built_with": [each.builds[-1]["settings"] for each in (queries, targets)]}
    found = None if pairs is None else _find_pairs(pairs, queries, targets, reading.encoding)
    return Sides(queries, targets, target is None and pairs is None, found, labels)
