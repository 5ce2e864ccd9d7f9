"""Files on disk and in archives, behind one interface."""

import io
import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from hbscore.io.streams import Stream, check_size, read_errors

_MOST_OPEN = 8


class Handles:
    """The few streams that were used last stay open, so that a compressed archive is read through once."""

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
    place: PurePath
    """Its path; an archive counts as a folder."""
    size: int
    stream: Callable[[], Stream]
    """A shared, seekable stream that holds it from `start` on."""
    find: Callable[[PurePath], "File | None"]
    start: int = 0
    is_packed: bool = False
    """It is in an archive, where going backwards is slow."""
    is_in_folder: bool = False
    """It was found in a folder or an archive, and not named by the user."""

    def beside(self, name: str) -> "File | None":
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


def disk_file(path: PurePath, handles: Handles, named: set[Path]) -> File | None:
    """A regular file, if there is one. `named` collects each that is found."""
    if not os.path.isfile(path):
        return None
    named.add(Path(path))
    stream = partial(handles.get, path, partial(open, path, "rb"))
    return File(path, os.path.getsize(path), stream, partial(disk_file, handles=handles, named=named))


def is_search_index(path: Path) -> bool:
    """The folder that a search keeps beside a library."""
    if path.suffix != ".index" or not path.is_dir():
        return False
    return (
        all(name.endswith(".piece") or name.startswith(".") for name in os.listdir(path))
        or path.with_suffix("").is_file()
    )


def walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Everything below, in name order. A hidden folder, or a link to one above, is given and not entered."""
    above |= {folder.resolve()}
    with read_errors(folder):
        paths = sorted(path for path in folder.iterdir() if not is_search_index(path))
    for path in paths:
        if path.is_dir() and not path.name.startswith(".") and path.resolve() not in above:
            yield from walk(path, above)
        else:
            yield path
