"""This module builds a library from any inputs, in a file or in memory, and describes a build in words."""

import io
from collections import Counter
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hbscore import __version__
from hbscore.errors import InputError
from hbscore.io.hdf5 import creating_hdf5
from hbscore.io.kinds import Kind
from hbscore.io.log import summed_up
from hbscore.io.output import check_place
from hbscore.io.text import PathLike
from hbscore.profiles.inputs import BuiltProfiles, InputReader, Inputs, note_outdated
from hbscore.profiles.library import Library, stored
from hbscore.profiles.naming import DistinctNames, ProposedName
from hbscore.profiles.profile import CountKind, Profile
from hbscore.profiles.store import LibraryWriter
from hbscore.runtime.parallel import Progress
from hbscore.settings.profiles import ProfileSettings

_RECORDED_NOTES = 1000


def _record(reader: InputReader, formats: Counter[str], count_kind: CountKind) -> dict[str, Any]:
    """Return the record of one build, which the library stores as JSON and `Library.builds` gives back."""
    return {
        "hbscore": __version__,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "profiles": formats.total(),
        "settings": asdict(reader.settings) | {"counts": count_kind},
        "skipped": [str(fault) for fault in reader.log.faults],
        "formats": dict(formats.most_common()),
        "notes": [
            {"topic": topic, "is_warning": notes[0].is_warning, "count": len(notes)}
            | {"files": [str(note) for note in notes[:_RECORDED_NOTES]]}
            for topic, notes in reader.log.by_topic().items()
        ],
    }


def write_library(
    target: Path | io.BytesIO, reader: InputReader, progress: Progress | None = None, earlier: Library | None = None
) -> None:
    """Write a library of the `earlier` library's profiles, if one is given, followed by those that `reader` reads."""
    count_kind = reader.settings.counts or (earlier.count_kind if earlier else "effective")
    if earlier and count_kind != earlier.count_kind:
        cause = f"it scores {earlier.count_kind} counts; append with the same --counts"
        raise InputError(cause, stored(earlier).source)
    with creating_hdf5(target) as file:
        writer = LibraryWriter(file, count_kind)
        names = DistinctNames()
        formats = Counter[str]()
        if earlier:
            note_outdated(earlier, reader.log)
            store = stored(earlier)
            for profile, source, kind in zip(earlier, store.texts("sources"), store.formats, strict=True):
                names.propose(ProposedName(profile.name, source, None, accession=profile.accession))
                writer.add(profile, source, kind)
        for content, source, kind, folders, alias in reader.read(progress):
            with reader.log.attempt(source):
                if not isinstance(content, Profile):
                    raise InputError(Kind.COUNTS.in_place_of("profiles"), source)
                if count_kind == "raw" and not content.raw.any():
                    cause = f"{content.name} was imported from a profile file, which holds no raw counts"
                    raise InputError(cause, source)
                names.propose(ProposedName(content.name, source, folders, alias, content.accession))
                writer.add(content, source, kind)
                formats[kind if folders is not None else "profiles built before"] += 1
        if not formats:
            raise reader.nothing_read()
        settled = names.settled(reader.log)
        writer.finish(settled, [*(earlier.builds if earlier else ()), _record(reader, formats, count_kind)])


def library_in_memory(reader: InputReader, progress: Progress | None = None) -> Library:
    memory = io.BytesIO()
    write_library(memory, reader, progress)
    return Library(memory)


def open_profiles(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> Library:
    """Open a library as it is, or build any other inputs into one in memory.

    It is an error for `output` to be among the files that are read.
    """
    with InputReader(inputs, settings) as reader:
        check_place(output, reader.paths)
        only = reader.parts[0] if len(reader.parts) == 1 else None
        if isinstance(only, Path):
            only = Library(only)
        if isinstance(only, Library) and settings.counts in (None, only.count_kind):
            note_outdated(only, reader.log)
            return only
        is_raw = all(isinstance(part, Library | BuiltProfiles) and part.count_kind == "raw" for part in reader.parts)
        if settings.counts is None and is_raw:
            reader.settings = replace(settings, counts="raw")
        return library_in_memory(reader)


def only_profile(inputs: Inputs, name: str | None = None, settings: ProfileSettings | None = None) -> Profile:
    """Return the profile with this name among the inputs or, if no name is given, the only profile there is."""
    library = open_profiles(inputs, settings or ProfileSettings())
    if name in library or (name is None and len(library) == 1):
        return library[name or 0]
    if name is not None:
        raise InputError(stored(library).catalogue.unknown(name))
    cause = f"it holds {len(library):,} profiles"
    source = inputs if isinstance(inputs, str | Path) else None
    raise InputError(f"{cause}; name one of them, such as {library.names[0]!r}", source)


def formats_line(build: dict[str, Any]) -> str:
    """Say how many profiles a build added, and from which formats."""
    kinds = ", ".join(f"{count:,} from {kind}" for kind, count in build.get("formats", {}).items())
    added = f"added {build['profiles']:,} profile{'s' * (build['profiles'] != 1)}"
    return f"{added}: {kinds}" if kinds else added


def brief_summary(build: dict[str, Any]) -> list[str]:
    """Return the lines that sum up a build, leaving out what its warnings have said already."""
    notes = [summed_up(n["topic"], n["files"], n["count"]) for n in build["notes"] if not n["is_warning"]]
    skipped = [f"skipped {len(build['skipped']):,}"] if build["skipped"] else []
    return [formats_line(build), *notes, *skipped]


def every_note(build: dict[str, Any]) -> list[str]:
    """Return lines that list every input that a build skipped or made a note on."""
    lines = [f"skipped {cause}" for cause in build["skipped"]]
    for note in build.get("notes", []):
        more = note["count"] - len(note["files"])
        lines += [f"{note['topic']}:", *(f"  {file}" for file in note["files"]), *[f"  and {more:,} more"] * (more > 0)]
    return lines
