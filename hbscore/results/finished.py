"""Open the hits of a finished search, in memory or in a file, and check them against the profiles searched."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import Kind, kind_of
from hbscore.io.text import PathLike
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.library import Library
from hbscore.profiles.sides import library_fingerprint, settings_by_side
from hbscore.results.hits import Hits, table_of
from hbscore.results.table import HitTable
from hbscore.results.table_file import KnownProfiles, cells_of, read_table, search_settings
from hbscore.settings.config import changed, known_to
from hbscore.settings.profiles import ProfileSettings


class FinishedSearch(NamedTuple):
    """The hits of a search as a table, with the libraries that its profiles' numbers refer to."""

    table: HitTable
    libraries: list[Library]
    """It holds those that were given: none, one for both sides, or the queries and the targets."""


def _label(given: object, otherwise: str) -> str:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else otherwise


def _as_searched(searched: Mapping[str, Any], side: int, reading: ProfileSettings) -> ProfileSettings:
    """Return the settings with which the search read one side, overridden by those that `reading` changes."""
    if not searched:
        return reading
    recorded = known_to(ProfileSettings, searched["inputs"]["built_with"][side]) | {"counts": searched["counts"][side]}
    return ProfileSettings(**recorded | changed(reading) | {"sequences": recorded.get("sequences", False)})


def _check_library(library: Library, label: str, side: str, searched: Mapping[str, Any], source: str) -> None:
    """Refuse a library whose names or profiles differ from those that the search recorded."""
    names = searched.get("profiles")
    if names is not None and (odd := set(names) ^ set(library.names)):
        name = min(odd)
        cause = (
            f"the search had {len(names):,} profiles, and the library has {len(library):,}; {name!r} is only in the "
        )
        raise InputError(
            f"the table does not belong to {label}: {cause}{'library' if name in library else 'search'}", source
        )
    if side in searched and searched[side] != library_fingerprint(library):
        if names == library.names:
            cause = (
                f"the table does not belong to {label}: the names agree, but the profiles differ from those searched"
            )
            raise InputError(cause + "; give the library that was searched, or search again", source)
        if names is None:
            message = f"{label} is not exactly the {side} that was searched; only names and lengths were checked"
            warnings.warn(message, HbscoreWarning, stacklevel=2)


def _renumbered(table: HitTable, sides: list[KnownProfiles]) -> HitTable:
    """Change the profiles' numbers in a table from the search's to those of the libraries."""
    rows = table.rows
    for side, names, known in (("query", table.queries, sides[0]), ("target", table.targets, sides[-1])):
        index = {name: number for number, name in enumerate(known.names)}
        numbers = np.array([index.get(name, -1) for name in names], np.int32)[rows[side]]
        foreign = (numbers < 0) | (np.asarray(known.lengths)[numbers] != rows[f"{side[0]}len"])
        if foreign.any():
            name = names[rows[side][foreign.argmax()]]
            raise InputError(f"the hits do not belong to {known.source}: {name!r} is not there, or has another length")
        rows[side] = numbers
    return HitTable(rows, sides[0].names, sides[-1].names, table.settings)


def open_finished(
    hits: Hits | PathLike,
    inputs: list[Inputs],
    reading: ProfileSettings | None = None,
    output: PathLike | None = None,
) -> FinishedSearch:
    """Open a search's hits with its `inputs`, which are none, the one set of profiles, or the queries and the targets.

    Alignments among the inputs are read as the search read them, but for the settings that `reading` changes.
    """
    table = table_of(hits) if isinstance(hits, Hits) else None
    source = _label(hits, "the hits")
    if table is None and (kind := kind_of(source)) and kind != Kind.HITS:
        raise InputError(kind.in_place_of("a table of hits"), source)
    searched = search_settings(source) if table is None else table.settings
    if table is not None and searched["all_against_all"]:
        searched = searched | {"profiles": table.queries}
    libraries, sides = [], []
    readings = [reading or ProfileSettings()] * 2
    if len(inputs) == 2 and not searched:
        readings = settings_by_side(inputs[0], inputs[1], readings[0])
    for place, (given, side) in enumerate(zip(inputs, ("query", "target"), strict=False)):
        library = open_profiles(given, _as_searched(searched, place, readings[place]), output)
        label = _label(given, "the library")
        _check_library(library, label, side, searched, source)
        libraries.append(library)
        lacks_targets = len(inputs) == 1 and searched.get("query") != searched.get("target")
        sides.append(
            KnownProfiles(library.names, library.lengths, label + " alone: give the targets too" * lacks_targets)
        )
    if table is not None:
        return FinishedSearch(_renumbered(table, sides) if sides else table, libraries)
    if not sides and "profiles" in searched:
        sides = [KnownProfiles(searched["profiles"], None, "the .json file beside it")]
    table = read_table(source, *sides)
    if libraries and "hits" not in searched:
        message = f"{source}: no .json file beside it counts its hits, so its {len(table.rows):,} are taken for all"
        warnings.warn(message, HbscoreWarning, stacklevel=2)
    return FinishedSearch(table, libraries)


def cigars_of(hits: Hits | PathLike, numbers: list[int]) -> list[str]:
    """Return the CIGAR strings of these rows. A `HitTable` leaves them out, as they would outweigh all the rest.

    They are empty if the table has no such column, or came through a pipe and cannot be read again.
    """
    if isinstance(hits, Hits):
        return [hits[number].cigar for number in numbers]
    found = dict.fromkeys(numbers, "")
    if found and os.path.isfile(hits):
        with suppress(InputError):
            rows = zip(range(max(found) + 1), cells_of(hits, ["cigar"]), strict=False)
            found |= {number: cigar for number, (cigar,) in rows if number in found}
    return [found[number] for number in numbers]
