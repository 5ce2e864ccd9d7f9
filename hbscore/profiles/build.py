"""From whatever the user names to a library."""

import io
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import h5py

from hbscore import __version__
from hbscore.errors import InputError
from hbscore.files.output import check_output
from hbscore.files.sources import Source
from hbscore.files.text import PathLike
from hbscore.parallel import Progress
from hbscore.profiles.inputs import Inputs, Part, files_of, list_parts, profiles_of, read_all
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.profiles.writer import LibraryWriter
from hbscore.settings.profiles import ProfileSettings


def write_library(
    target: Path | io.BytesIO,
    parts: list[Part],
    settings: ProfileSettings,
    progress: Progress | None = None,
    earlier: Library | None = None,
) -> None:
    count_kind = settings.counts or (earlier.count_kind if earlier else "effective")
    if earlier and count_kind != earlier.count_kind:
        raise InputError(
            f"it scores {earlier.count_kind} counts; append with the same --counts", stored(earlier).source
        )
    skipped: list[str] = []
    with h5py.File(target, "w", libver=("v110", "v110"), locking=False) as file:
        writer = LibraryWriter(file, count_kind)
        if earlier:
            for profile, origin in zip(earlier, stored(earlier).texts("sources"), strict=True):
                writer.add(profile, origin)
        for done, (part, profiles) in enumerate(read_all(parts, profiles_of, settings, skipped), 1):
            for profile in profiles:
                writer.add(profile, str(part) if isinstance(part, Source) else "a Python object")
            if progress:
                progress(done, len(parts))
        record = {
            "hbscore": __version__,
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "profiles": len(writer) - len(earlier or ()),
            "settings": asdict(settings) | {"counts": count_kind},
            "skipped": skipped,
        }
        writer.finish([*(earlier.builds if earlier else ()), record])


def library_in_memory(parts: list[Part], settings: ProfileSettings, progress: Progress | None = None) -> Library:
    memory = io.BytesIO()
    write_library(memory, parts, settings, progress)
    return Library(memory)


def open_profiles(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> Library:
    """A library as it is, or anything else built into one in memory. `output` must not be among the files read."""
    parts = list_parts(inputs)
    check_output(output, files_of(parts))
    only = parts[0] if len(parts) == 1 else None
    if isinstance(only, Source) and only.is_hdf5:
        only = Library(only.path)
    if isinstance(only, Library) and settings.counts in (None, only.count_kind):
        return only
    if settings.counts is None and all(isinstance(p, Profile | Library) and p.count_kind == "raw" for p in parts):
        settings = replace(settings, counts="raw")
    return library_in_memory(parts, settings)


def only_profile(inputs: Inputs, name: str | None = None, settings: ProfileSettings | None = None) -> Profile:
    """The profile of this name, or the only one."""
    library = open_profiles(inputs, settings or ProfileSettings())
    if name in library or (name is None and len(library) == 1):
        return library[name or 0]
    cause = f"it holds {len(library):,} profiles" if name is None else f"no profile is named {name!r}"
    source = inputs if isinstance(inputs, str | Path) else None
    raise InputError(f"{cause}; name one of them, such as {library.names[0]!r}", source)
