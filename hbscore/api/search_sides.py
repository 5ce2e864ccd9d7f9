"""The libraries of a search, of which the targets may be several, and what its header says of them."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hbscore.api.sides import Pairs, Sides, has_raw_counts, library_fingerprint, mixes_counts, open_sides
from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.hdf5 import is_hdf5
from hbscore.io.text import PathLike
from hbscore.model.mixture import Mixture
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.library import Library, stored
from hbscore.profiles.splitting import settings_by_side
from hbscore.results.header import SearchHeader
from hbscore.results.labels import Labels
from hbscore.runtime.notices import notice
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings

Targets = Inputs | Mapping[str, Inputs]


class SearchSides(NamedTuple):
    first: Sides
    """With the first of the targets' libraries."""
    several: dict[str, Library]
    """Each of them by name, if there are several."""

    @property
    def targets(self) -> list[Library]:
        return list(self.several.values()) or [self.first.targets]

    def targets_by_rawness(self) -> dict[bool, np.ndarray | None]:
        """The targets' numbers, by whether they or the queries have raw counts. None stands for all of them."""
        by_library = ["raw" in (self.first.queries.count_kind, each.count_kind) for each in self.targets]
        if len(set(by_library)) == 1:
            return {by_library[0]: None}
        by_target = np.repeat(by_library, [len(each) for each in self.targets])
        return {False: np.flatnonzero(~by_target), True: np.flatnonzero(by_target)}

    def target_sequence(self, number: int) -> str:
        for library in self.targets:
            if number < len(library):
                break
            number -= len(library)
        return stored(library).sequence(number)

    def header(self, command: str, mixture: Mixture, settings: dict[str, Any]) -> SearchHeader:
        header = SearchHeader.from_stored(self.first.header(command, mixture, settings))
        if not self.several:
            return header
        texts = {name: [text for each in self.targets for text in getattr(each, name)] for name in Labels._fields[:-1]}
        identity = header.identity | {"target": library_fingerprint(*self.targets)}
        if len(set(kinds := [each.count_kind for each in self.targets])) > 1:
            # `report` pools the targets by the second of "counts", and not all may have raw ones.
            identity |= {"counts": [self.first.queries.count_kind, "effective"], "target_counts": kinds}
        return header._replace(
            identity=identity,
            inputs=header.inputs | {"target": list(self.several)},
            targets=Labels(**texts, libraries=[name for name, each in self.several.items() for _ in each.names]),
        )

    def warn_of_shared_names(self, format: str) -> None:
        counts = Counter(name for each in self.several.values() for name in each.names)
        if format not in ("tsv", "text", "gff3") and (shared := [name for name in counts if counts[name] > 1]):
            message = f"{len(shared):,} names, such as {shared[0]!r}, are in more than one library"
            warnings.warn(
                f"{message}, and --format {format} does not say in which a hit is", HbscoreWarning, stacklevel=2
            )

    def mention_language_model(self) -> None:
        """Where most queries are single sequences."""
        if np.mean(stored(self.first.queries).rows == 1) > 0.5:
            notice("from single sequences, --language-model finds far more remote homologs")


def named_targets(target: Targets | None) -> dict[str, Inputs]:
    """Those of a mapping, or of a list of library files. Any other list is pooled into one library."""
    if isinstance(target, Mapping):
        if not target:
            raise InputError("no target was given")
        return {str(name): each for name, each in target.items()}
    paths = [each for each in target if isinstance(each, str | os.PathLike)] if isinstance(target, list | tuple) else []
    is_several = len(paths) > 1 and len(paths) == len(target) and all(map(is_hdf5, paths))  # type: ignore[arg-type]
    return {os.fspath(path): path for path in paths} if is_several else {}


def _apart_by_counts(target: Any, reading: ProfileSettings) -> dict[str, Inputs]:
    """A list whose raw counts would be lost by pooling it, as several libraries."""
    if not mixes_counts(target, reading):
        return {}
    runs = (list(run) for _, run in groupby(target, has_raw_counts))
    return {f"part {number}": run for number, run in enumerate(runs, 1)}


def open_search_sides(
    query: Inputs,
    target: Any,
    pairs: Pairs | None,
    prior: ModelSettings,
    reading: ProfileSettings,
    output: PathLike | None,
) -> SearchSides:
    if pairs is not None or not (named := named_targets(target) or _apart_by_counts(target, reading)):
        return SearchSides(open_sides(query, target, pairs, prior, reading, output), {})
    first, *more = named.values()
    sides = open_sides(query, first, None, prior, reading, output)
    further = (open_profiles(each, settings_by_side(query, each, reading)[1], output) for each in more)
    several = dict(zip(named, [sides.targets, *further], strict=True))
    owners: dict[str, str] = {}
    for name, each in several.items():
        if (owner := owners.setdefault(library_fingerprint(each), name)) != name:
            raise InputError(
                f"it holds the same profiles as {owner}, which would count them twice; leave one out", name
            )
    return SearchSides(sides, several)
