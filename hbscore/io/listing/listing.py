"""This module turns paths of files, folders, archives, pipes and databases into sources of text."""

import io
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.foreign import NotAFamilyError
from hbscore.io.hdf5 import is_hdf5
from hbscore.io.kinds import Kind, kind_of
from hbscore.io.listing import hhsuite, mmseqs
from hbscore.io.listing.archives import archive_files, is_archive, is_archive_file
from hbscore.io.listing.source import File, OpenStreams, TextSource, disk_file, file_source, is_search_index, walk
from hbscore.io.listing.strays import FAMILY_SUFFIXES, companion_kind
from hbscore.io.log import ReadLog
from hbscore.io.streams import PIECE_BYTES, STANDARD_STREAM, PathLike, Rejoined, check_size, open_path, read_errors

Found = File | TextSource


class _Neighbours(NamedTuple):
    """Facts about a whole folder or archive that decide how each of its files is read."""

    families: set[str]
    """The stems of the files that are named like alignments or HMMs."""
    of_alignments: set[PurePath]
    """The folders that have an MMseqs2 database of alignments."""
    lookups: list[File]


def _neighbours(files: list[File]) -> _Neighbours:
    sources = (file_source(file.place) for file in files)
    types = (file for file in files if file.place.suffix == ".dbtype")
    return _Neighbours(
        {source.name for source in sources if source.suffix in FAMILY_SUFFIXES},
        {file.place.parent for file in types if mmseqs.holds_alignments(file, file.place.stem)},
        [file for file in files if file.place.suffix == ".lookup"],
    )


class Listing:
    """An expansion of the user's paths into sources, which owns the files and pipes that it opens.

    Call `find` on every path first, and then `sources` on each result. The two steps are apart because a shell's *
    names the files of one database as separate paths.
    """

    def __init__(self, encoding: str | None, log: ReadLog) -> None:
        self.paths: set[Path] = set()
        """These are all the files on disk that are among the inputs."""
        self._encoding, self._log = encoding, log
        self._handles, self._pipes = OpenStreams(), ExitStack()
        self._parts: dict[PurePath, set[str]] = defaultdict(set)
        self._databases_read: set[PurePath] = set()

    def close_files(self) -> None:
        """Close the files, which are opened again when they are read. Pipes cannot be, so they stay open."""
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
                yield from self._wanted(replace(file, is_in_folder=True))

    def _wanted(self, file: File) -> Iterator[File]:
        """Yield the file itself, or its members if it is an archive, or nothing if it is known to hold no families."""
        if not (kind := companion_kind(file)):
            if not file.is_packed and is_archive_file(file.place):
                try:
                    yield from self._archive(file.place)
                except NotAFamilyError as error:
                    if not file.is_in_folder:
                        raise
                    self._log.pass_over(file.place, error.content)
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
                    yield from self._wanted(replace(file, is_in_folder=True))
                elif path.exists():
                    self._log.pass_over(path, "a link to a folder above" if path.is_dir() else "not a regular file")
                else:
                    raise InputError("a link to a file that does not exist", path)

    def _pipe(self, path: Path) -> Iterator[Found]:
        """Yield a pipe as one source. An archive in a pipe is read into memory, and its members are yielded."""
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
        """Return the files that a path stands for.

        Folders are read in name order, with their subfolders. A database may be named by its prefix.
        """
        paths = [Path(given)]
        if is_search_index(paths[0]):
            return []
        if str(paths[0]) != STANDARD_STREAM and not os.path.exists(paths[0]):
            paths = [path for ending in hhsuite.PREFIX_ENDINGS if os.path.isfile(path := Path(f"{paths[0]}{ending}"))]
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

    def _sources(self, file: File, neighbours: _Neighbours) -> Iterator[TextSource | Path]:
        """Yield the sources in one file. A database's entries are yielded when the first of its files is met."""
        if part := hhsuite.part_of(file):
            if self._is_new(database := file.place.parent / f"{part.prefix}.ff"):
                yield from hhsuite.database_sources(file, part.prefix, self._parts[database], self._encoding, self._log)
        elif name := mmseqs.database_of(file):
            if self._is_new(file.place.parent / name):
                is_near_alignments = file.is_in_folder and file.place.parent in neighbours.of_alignments
                if is_near_alignments and not mmseqs.holds_alignments(file, name):
                    self._log.pass_over(file.place.parent / name, "an MMseqs2 database beside one of alignments")
                else:
                    yield from mmseqs.database_sources(file, name, neighbours.lookups, self._log)
        elif not file.is_packed and is_hdf5(file.place):
            if file.is_in_folder and (kind := kind_of(file.place)) and kind in (Kind.SCORES, Kind.OTHER_HDF5):
                self._log.pass_over(file.place, kind.noun)
            else:
                yield Path(file.place)
        else:
            source = file_source(file.place, file.open)
            yield source._replace(is_in_folder=file.is_in_folder, has_namesake=source.name in neighbours.families)

    def sources(self, found: list[Found]) -> list[TextSource | Path]:
        """Turn a result of `find` into the texts to read, and the paths of any HDF5 files among them."""
        sources: list[TextSource | Path] = []
        neighbours = _neighbours([each for each in found if isinstance(each, File)])
        for each in found:
            if isinstance(each, TextSource):
                sources.append(each)
                continue
            with self._log.attempt(str(each.place)):
                sources += self._sources(each, neighbours)
        return sources
