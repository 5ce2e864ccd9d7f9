"""Read a batch of inputs: files, folders, databases, libraries and profiles."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from hbscore.errors import HbscoreWarning, InputError
from hbscore.files.alignments.read import detect_format, parse_alignments
from hbscore.files.sources import Source, find_sources
from hbscore.files.text import PathLike
from hbscore.parallel import ordered_map
from hbscore.profiles.counting import to_profile
from hbscore.profiles.imported import hhm_profiles, hmmer_profiles
from hbscore.profiles.library import Library
from hbscore.profiles.profile import Profile
from hbscore.settings.profiles import ProfileSettings

Input = PathLike | Profile | Library
Inputs = Input | Iterable[Input]
Part = Source | Profile | Library
Content = TypeVar("Content")


def list_parts(inputs: Inputs) -> list[Part]:
    items = [inputs] if isinstance(inputs, str | os.PathLike | Profile | Library) else list(inputs)
    parts: list[Part] = []
    entries: set[Source] = set()
    for item in items:
        if isinstance(item, Profile | Library):
            parts.append(item)
        elif isinstance(item, str | os.PathLike):
            # Naming both halves of a database, as a shell's * does, reads it once.
            sources = [source for source in find_sources(item) if source not in entries]
            entries |= {source for source in sources if source.span}
            parts += sources
        else:
            raise InputError(f"expected a path, a Profile or a Library, not {type(item).__name__}")
    if not parts:
        raise InputError("no input was given")
    return parts


def files_of(parts: list[Part]) -> set[Path]:
    paths = {part.path for part in parts if isinstance(part, Source)}
    paths |= {path.with_suffix(".ffindex") for path in paths if path.suffix == ".ffdata"}
    return paths | {Path(part._source) for part in parts if isinstance(part, Library)}


def profiles_of(part: Part, settings: ProfileSettings, text: str | None = None) -> Iterable[Profile]:
    """`text` is the part's content, if it has been read already."""
    if not isinstance(part, Source):
        return [part] if isinstance(part, Profile) else part
    if part.is_hdf5:
        return Library(part.path)
    text, source = part.text() if text is None else text, str(part)
    match detect_format(text, source):
        case "hhm":
            return list(hhm_profiles(text, part.name, source))
        case "hmmer":
            return list(hmmer_profiles(text, source))
    alignments = parse_alignments(text, part.name, source, settings.match_columns, settings.sequences)
    return [to_profile(alignment) for alignment in alignments]


def read_all(
    parts: list[Part], read: Callable[[Part, ProfileSettings], Content], settings: ProfileSettings, skipped: list[str]
) -> Iterator[tuple[Part, Content]]:
    """Each part and its content, in order. Under `skip_bad`, errors become warnings and are added to `skipped`."""

    def attempt(part: Part) -> Content | InputError:
        try:
            return read(part, settings)
        except InputError as error:
            return error

    for part, content in zip(parts, ordered_map(attempt, parts), strict=True):
        if not isinstance(content, InputError):
            yield part, content
        elif settings.skip_bad:
            skipped.append(str(content))
            warnings.warn(f"skipped {content}", HbscoreWarning, stacklevel=2)
        else:
            raise content
    if len(skipped) == len(parts):
        raise InputError("none of the inputs could be read")
