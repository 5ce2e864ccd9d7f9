"""From paths to sources."""

import io
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path, PurePath

from hbscore.errors import InputError
from hbscore.files.hdf5 import is_hdf5
from hbscore.files.listing import hhsuite, mmseqs
from hbscore.files.listing.archives import archive_files, is_archive, is_archive_file
from hbscore.files.listing.companions import companion_kind
from hbscore.files.listing.file import File, Handles, disk_file, walk
from hbscore.files.listing.source import Source, file_source
from hbscore.files.log import Log
from hbscore.files.streams import PIECE_BYTES, STANDARD_STREAM, PathLike, Rejoined, check_size, open_path, read_errors

Found = File | Source


class Listing:
    """Call `find` on every path and then `sources` on what each gave: a shell's * names a database in pieces."""

    def __init__(self, encoding: str | None, log: Log) -> None:
        self.paths: set[Path] = set()
        """Every file on disk that is among the inputs."""
        self._encoding, self._log = encoding, log
        self._handles, self._pipes = Handles(), ExitStack()
        self._parts: dict[PurePath, set[str]] = defaultdict(set)
        self._databases_read: set[PurePath] = set()

    def close_files(self) -> None:
        """They are opened again as they are read. Pipes cannot be."""
        self._handles.close()

    def close(self) -> None:
        self.close_files()
        self._pipes.close()

    def _on_disk(self, path: Path) -> File | None:
        return disk_file(path, self._handles, self.paths)

    def _archive(self, place: PurePath, content: bytes | None = None) -> Iterator[File]:
        for file in archive_files(place, content, self._handles, self._log):
            if any(part.startswith(".") for part in file.place.relative_to(place).parts):
                self._log.pass_over(file.place, companion_kind(file) or "hidden")
            else:
                yield from self._wanted(file)

    def _wanted(self, file: File) -> Iterator[File]:
        if not (kind := companion_kind(file)):
            if not file.is_packed and is_archive_file(file.place):
                yield from self._archive(file.place)
                return
            if part := hhsuite.part_of(file):
                self._parts[file.place.parent / f"{part.prefix}.ff"].add(part.kind)
            yield file
        elif kind.startswith("an index") and mmseqs.database_of(file):
            yield file
        else:
            self._log.pass_over(file.place, kind)

    def _folder(self, folder: Path) -> Iterator[File]:
        for path in walk(folder):
            file = self._on_disk(path)
            with self._log.attempt(str(path)):
                if path.name.startswith("."):
                    self._log.pass_over(path, (file and companion_kind(file)) or "hidden")
                elif file:
                    yield from self._wanted(file)
                elif path.exists():
                    self._log.pass_over(path, "a link to a folder above" if path.is_dir() else "not a regular file")
                else:
                    raise InputError("a link to a file that does not exist", path)

    def _pipe(self, path: Path) -> Iterator[Found]:
        with read_errors(path):
            stream = self._pipes.enter_context(open_path(path))
            head = stream.read(PIECE_BYTES)
            if not is_archive(io.BytesIO(head), str(path)):
                yield file_source(path, partial(nullcontext, Rejoined(head, stream)))
                return
            content = io.BytesIO()
            while head:
                content.write(head)
                check_size(content.tell(), path)
                head = stream.read(PIECE_BYTES)
        yield from self._archive(path, content.getvalue())

    def _found(self, path: Path) -> Iterator[Found]:
        if path.is_dir() and str(path) != STANDARD_STREAM:
            yield from self._folder(path)
        elif str(path) != STANDARD_STREAM and (file := self._on_disk(path)):
            yield from self._wanted(file)
        else:
            yield from self._pipe(path)

    def find(self, given: PathLike) -> list[Found]:
        """Folders are read in name order, with their subfolders. A database may be named by its prefix."""
        paths = [Path(given)]
        if str(paths[0]) != STANDARD_STREAM and not os.path.exists(paths[0]):
            endings = [".dbtype", *(f"{kind}.ffindex" for kind in hhsuite.FAMILY_PARTS)]
            paths = [path for ending in endings if os.path.isfile(path := Path(f"{paths[0]}{ending}"))]
            if not paths:
                raise InputError("no such file or folder", given)
        found: list[Found] = []
        remarks = len(self._log.notes) + len(self._log.faults)
        for path in paths:
            with self._log.attempt(str(path)):
                found += self._found(path)
                if not found and remarks == len(self._log.notes) + len(self._log.faults):
                    raise InputError("it is empty", path)
        return found

    def _is_new(self, database: PurePath) -> bool:
        is_new = database not in self._databases_read
        self._databases_read.add(database)
        return is_new

    def _sources(self, file: File) -> Iterator[Source | Path]:
        if part := hhsuite.part_of(file):
            if self._is_new(database := file.place.parent / f"{part.prefix}.ff"):
                yield from hhsuite.database_sources(file, part.prefix, self._parts[database], self._encoding, self._log)
        elif name := mmseqs.database_of(file):
            if self._is_new(file.place.parent / name):
                yield from mmseqs.database_sources(file, name, self._log)
        elif not file.is_packed and is_hdf5(file.place):
            yield Path(file.place)
        else:
            yield file_source(file.place, file.open)

    def sources(self, found: list[Found]) -> list[Source | Path]:
        """What there is to read. A path is that of an HDF5 file."""
        sources: list[Source | Path] = []
        for each in found:
            if isinstance(each, Source):
                sources.append(each)
                continue
            with self._log.attempt(str(each.place)):
                sources += self._sources(each)
        return sources
