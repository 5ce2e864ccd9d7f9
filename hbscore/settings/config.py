"""Merge defaults, a TOML file and explicit settings."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from hbscore.errors import InputError
from hbscore.io.kinds import expecting
from hbscore.io.text import PathLike, read_text
from hbscore.settings.declare import Settings, checked
from hbscore.settings.fitting import FitSettings
from hbscore.settings.iterations import IterationSettings
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ClusterSettings, ReportSettings, ResultSettings, SparseSettings
from hbscore.settings.search import HitSettings, ScoringSettings

GROUPS = (
    *(ModelSettings, ProfileSettings, ScoringSettings, HitSettings, SparseSettings, JobSettings, FitSettings),
    *(ResultSettings, ClusterSettings, ReportSettings, IterationSettings),
)


def _unknown(key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(key, known, 1)
    return f"unknown setting {key!r}; " + (f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known)}")


def read_config(path: PathLike) -> dict[str, Any]:
    """Read and check a TOML file of settings. One file can serve several commands, so any command's key is valid."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}", path) from None
    declared = {field.name: field for group in GROUPS for field in fields(group)}
    values = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        try:
            if name not in declared:
                raise InputError(_unknown(key, list(declared)))
            if name in values:
                raise InputError(f"{name} is set twice")
            values[name] = checked(declared[name], value)
        except InputError as error:
            found = re.search(rf"^[ \t\[\"']*{re.escape(key)}\b", text, re.MULTILINE)
            raise InputError(str(error), path, text.count("\n", 0, found.start()) + 1 if found else None) from None
    return values


def resolve(config: PathLike | None, given: Mapping[str, Any], *groups: type[Settings]) -> tuple[Any, ...]:
    """Return an instance of each group. `given` overrides the file, which overrides the defaults; None is not given."""
    known = list({field.name: None for group in groups for field in fields(group)})
    for key in given:
        if key not in known:
            raise InputError(_unknown(key, known))
    with expecting(config, "a TOML file of settings"):
        values = read_config(config) if config is not None else {}
    values |= {key: value for key, value in given.items() if value is not None}
    return tuple(group(**{f.name: values[f.name] for f in fields(group) if f.name in values}) for group in groups)


def changed(settings: Settings) -> dict[str, Any]:
    """Return the settings of a group that are not at their defaults, by name."""
    return {f.name: getattr(settings, f.name) for f in fields(settings) if getattr(settings, f.name) != f.default}


def known_to(group: type[Settings], recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `recorded` settings that belong to this group."""
    return {field.name: recorded[field.name] for field in fields(group) if field.name in recorded}


class SearchSettings(NamedTuple):
    """All the groups of settings that a search has."""

    command: str
    prior: ModelSettings
    reading: ProfileSettings
    scoring: ScoringSettings
    hits: HitSettings
    filters: ResultSettings
    job: JobSettings
    iterating: IterationSettings = IterationSettings()


def resolve_search(command: str, config: PathLike | None, given: Mapping[str, Any]) -> SearchSettings:
    """Resolve all the settings of a search. Only `compare` has those of iterations."""
    groups = ModelSettings, ProfileSettings, ScoringSettings, HitSettings, ResultSettings, JobSettings
    iterating = [IterationSettings] if command == "compare" else []
    return SearchSettings(command, *resolve(config, given, *groups, *iterating))
