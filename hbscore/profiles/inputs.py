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
from hbscore.profiles.imported.hhm import hhm_profiles
from hbscore.profiles.imported.hmmer import hmmer_profiles
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.settings.profiles import ProfileSettings

Input = PathLike | Profile | Library
Inputs = Input | Iterable[Input]
Part = Source | Profile | Library
# Where the errors of single families go, if the rest of their file is to be read.
Faults = list[InputError] | None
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
    return paths | {Path(stored(part).source) for part in parts if isinstance(part, Library)}


def profiles_of(part: Part, settings: ProfileSettings, faults: Faults, text: str | None = None) -> Iterable[Profile]:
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
    alignments = parse_alignments(text, part.name, source, settings.match_columns, settings.sequences, faults)
    return [to_profile(alignment) for alignment in alignments]


def read_all(
    parts: list[Part],
    read: Callable[[Part, ProfileSettings, Faults], Iterable[Content]],
    settings: ProfileSettings,
    skipped: list[str],
) -> Iterator[tuple[Part, Iterable[Content]]]:
    """Each part and its content, in order. Under `skip_bad`, errors become warnings and are added to `skipped`."""

    def attempt(part: Part) -> tuple[Iterable[Content], list[InputError]]:
        faults: list[InputError] = []
        try:
            return read(part, settings, faults if settings.skip_bad else None), faults
        except InputError as error:
            return (), [error]

    any_read = False
    for part, (content, faults) in zip(parts, ordered_map(attempt, parts), strict=True):
        for fault in faults:
            if not settings.skip_bad:
                raise fault
            skipped.append(str(fault))
            warnings.warn(f"skipped {fault}", HbscoreWarning, stacklevel=2)
        any_read = any_read or bool(content)
        yield part, content
    if not any_read:
        raise InputError("none of the inputs could be read")
