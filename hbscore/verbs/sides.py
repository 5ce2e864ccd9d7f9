"""The query and target of a job: opened, fingerprinted, and paired by name."""

import hashlib
import json
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hbscore import __version__
from hbscore.errors import InputError
from hbscore.files.fingerprint import digest
from hbscore.files.kinds import Kind, expecting
from hbscore.files.pairs import read_pairs
from hbscore.files.text import PathLike
from hbscore.model.mixture import Mixture
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.library import Library, stored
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
