"""A `File` is a range of bytes on disk or in an archive, and a `TextSource` is a named text to read."""

import io
import os
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from hbscore.io.streams import STANDARD_STREAM, PathLike, Stream, check_size, open_path, read_errors
from hbscore.io.text import guessed_text

_MOST_OPEN = 8

Opener = Callable[[], AbstractContextManager[Stream]]


class OpenStreams:
    """A cache of the few streams that were used last.

    Keeping them open lets a compressed archive be read in one pass.
    """

    def __init__(self) -> None:
        self._open: dict[Hashable, Any] = {}

    def get(self, key: Hashable, opener: Callable[[], Any]) -> Any:
        self._open[key] = self._open.pop(key, None) or opener()
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).close()
        return self._open[key]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


class _Window:
    """A stream over one file's bytes within the shared stream that holds them."""

    def __init__(self, file: "File") -> None:
        self._stream, self._position, self._end = file.stream, file.start, file.start + file.size
        self.size = file.size

    def read(self, size: int) -> bytes:
        if not (size := min(size, self._end - self._position)):
            return b""
        stream = self._stream()
        if stream.tell() != self._position:
            stream.seek(self._position)
        if len(data := stream.read(size)) < size:
            raise EOFError("it ends early")
        self._position += size
        return data


@dataclass(frozen=True)
class File:
    """A file on disk, a member of an archive, or a range of bytes in either."""

    place: PurePath
    """The file's path, in which an archive counts as a folder."""
    size: int
    stream: Callable[[], Stream]
    """This returns a shared, seekable stream that holds the file from `start` on."""
    find: Callable[[PurePath], "File | None"]
    start: int = 0
    is_packed: bool = False
    """Whether the file is in an archive, where seeking backwards is slow."""
    is_in_folder: bool = False
    """Whether the file was found in a folder or an archive, rather than named by the user."""

    def beside(self, name: str) -> "File | None":
        """Return the file of this name in the same folder, if there is one."""
        return self.find(self.place.parent / name) if name else None

    def part(self, start: int, size: int) -> "File":
        return replace(self, start=self.start + start, size=size)

    def open(self) -> AbstractContextManager[Stream]:
        check_size(self.size, self.place)
        return nullcontext(_Window(self))

    def read(self) -> bytes:
        with read_errors(self.place), self.open() as stream:
            return stream.read(self.size)

    def in_memory(self) -> "File":
        held = io.BytesIO(self.read())
        return replace(self, stream=lambda: held, start=0, is_packed=False)


def disk_file(path: PurePath, handles: OpenStreams, named: set[Path]) -> File | None:
    """Return the regular file at this path, if there is one, and add its path to `named`."""
    if not os.path.isfile(path):
        return None
    named.add(Path(path))
    stream = partial(handles.get, path, partial(open, path, "rb"))
    return File(path, os.path.getsize(path), stream, partial(disk_file, handles=handles, named=named))


def is_search_index(path: Path) -> bool:
    """Tell whether this is the index folder that a search keeps beside a library."""
    if path.suffix != ".index" or not path.is_dir():
        return False
    has_only_pieces = all(name.endswith(".piece") or name.startswith(".") for name in os.listdir(path))
    return has_only_pieces or path.with_suffix("").is_file()


def walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Yield every path below a folder, in name order.

    A hidden folder, or a link to one above, is yielded but not entered.
    """
    above |= {folder.resolve()}
    with read_errors(folder):
        paths = sorted(path for path in folder.iterdir() if not is_search_index(path))
    for path in paths:
        if path.is_dir() and not path.name.startswith(".") and path.resolve() not in above:
            yield from walk(path, above)
        else:
            yield path


class TextSource(NamedTuple):
    """A text to read: a file, a member of an archive or an entry of a database."""

    label: str
    """Its location, as messages show it."""
    name: str
    """The name for a profile whose content gives none. If this is empty, the first row's name is used."""
    open: Opener | None
    """This opens the text. It is None once the text has been read, so that the record can go to another process."""
    suffix: str = ""
    """Its extension in lower case, which decides where the content can be read in two ways."""
    folders: tuple[str, ...] = ()
    """The folders above it, which tell apart profiles of the same name."""
    database: str = ""
    """The kind of database that it is an entry of, if any."""
    holds_sequences: bool = False
    is_in_folder: bool = False
    """Whether it was found in a folder or an archive, rather than named by the user."""
    has_namesake: bool = False
    """Whether an alignment or an HMM with the same stem was found with it."""


def as_text(name: str) -> str:
    """Decode a file name, whose bytes may be in any encoding."""
    return name if name.isascii() else guessed_text(name.encode(errors="surrogateescape"))


def uncompressed_name(name: str) -> str:
    return re.sub(r"(?<=.)\.(gz|bgz|bz2|xz)$", "", name, flags=re.IGNORECASE)


def folders_of(place: PurePath) -> tuple[str, ...]:
    return tuple(map(as_text, PurePath(os.path.abspath(place)).parts[1:-1]))


def file_source(path: PathLike, opener: Opener | None = None) -> TextSource:
    """Return the source for one file, named after it without its extension or compression suffix."""
    place, opener = PurePath(path), opener or partial(open_path, path)
    if str(place) == STANDARD_STREAM:
        return TextSource(STANDARD_STREAM, "stdin", opener)
    name = PurePath(uncompressed_name(as_text(place.name)))
    return TextSource(os.fspath(path), name.stem, opener, name.suffix.lower(), folders_of(place))
