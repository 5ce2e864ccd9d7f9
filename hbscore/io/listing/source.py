"""One thing to read."""

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

from hbscore.io.streams import STANDARD_STREAM, PathLike, Stream, open_path
from hbscore.io.text import guessed_text

Opener = Callable[[], AbstractContextManager[Stream]]


class Source(NamedTuple):
    """A file, a member of an archive or an entry of a database."""

    label: str
    """Where it is, for messages."""
    name: str
    """For a profile that its content does not name. If empty, the first row's name serves."""
    open: Opener | None
    """None once it has been read, so that its text can go to another process."""
    suffix: str = ""
    """Its extension in lower case, which is evidence where the content has two readings."""
    folders: tuple[str, ...] = ()
    database: str = ""
    """The kind of database that it is an entry of."""
    holds_sequences: bool = False
    is_in_folder: bool = False
    """It was found in a folder or an archive, and not named by the user."""
    has_namesake: bool = False
    """An alignment or an HMM of the same stem was found with it."""


def as_text(name: str) -> str:
    """File names are bytes, in any encoding."""
    return name if name.isascii() else guessed_text(name.encode(errors="surrogateescape"))


def uncompressed_name(name: str) -> str:
    return re.sub(r"(?<=.)\.(gz|bgz|bz2|xz)$", "", name, flags=re.IGNORECASE)


def folders_of(place: PurePath) -> tuple[str, ...]:
    return tuple(map(as_text, PurePath(os.path.abspath(place)).parts[1:-1]))


def file_source(path: PathLike, opener: Opener | None = None) -> Source:
    """It is named after the file, less its compression suffix and its extension."""
    place, opener = PurePath(path), opener or partial(open_path, path)
    if str(place) == STANDARD_STREAM:
        return Source(STANDARD_STREAM, "stdin", opener)
    name = PurePath(uncompressed_name(as_text(place.name)))
    return Source(os.fspath(path), name.stem, opener, name.suffix.lower(), folders_of(place))
