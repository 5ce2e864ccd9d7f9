"""Read a batch of inputs: files, folders, archives, databases, libraries and profiles."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Choices
from hbscore.io.documents import Document, read_documents
from hbscore.io.foreign import NotAFamilyError
from hbscore.io.formats import Format, sequence_header
from hbscore.io.hdf5 import is_hdf5
from hbscore.io.kinds import KINDS_OF_PROFILES, Kind, expecting
from hbscore.io.listing.listing import Found, Listing
from hbscore.io.listing.source import TextSource
from hbscore.io.listing.strays import is_named_like_a_family, source_sequences
from hbscore.io.log import ReadLog
from hbscore.io.output import check_place
from hbscore.io.text import PathLike
from hbscore.profiles.library import Library, stored
from hbscore.profiles.parsing import ReadInput, parse_documents
from hbscore.profiles.profile import CountKind, Profile
from hbscore.profiles.selection import Catalogue, Selection, selection_in
from hbscore.profiles.store import OUTDATED
from hbscore.runtime.limits import core_count
from hbscore.runtime.parallel import Progress, ordered_map
from hbscore.runtime.processes import Processes
from hbscore.settings.profiles import ProfileSettings

Input = PathLike | Profile | Library
Inputs = Input | Iterable[Input]


class Subset(NamedTuple):
    """The profiles that a selection names."""

    reads: Iterable[ReadInput]
    count_kind: CountKind | None = None


# A path is that of a library.
Part = TextSource | Path | Profile | Library | Subset

_A_PYTHON_OBJECT = "a Python object"
# In characters. A task holds enough HMMs for their counts to be solved together.
TASK_SIZE = 2**22
# Processes start only once there has been enough text to pay for them. A huge family is not worth copying to one.
SHARED_AFTER, _LARGEST_SHARED = 2**23, 2**26
_MOST_PROCESSES = 32
# The first line of one of these may happen to read like an alignment's.
_NOTES = (".tsv", ".csv", ".log")


class _Task(NamedTuple):
    part: int
    work: list[Document] | Profile | Library | Path | Subset
    log: ReadLog
    is_shared: bool = False
    """It goes to another process."""


class _Done(NamedTuple):
    part: int
    reads: Iterable[ReadInput]
    log: ReadLog


def choices_of(settings: ProfileSettings) -> Choices:
    return Choices(*(getattr(settings, name) for name in Choices._fields))


def note_outdated(library: Library, log: ReadLog) -> None:
    if old := [name for name, kind in zip(library.names, stored(library).formats, strict=True) if kind == OUTDATED]:
        topic = "an older hbscore took the pseudocounts of hhm and HMMER3 files for observations, which loses homologs"
        log.warn(f"{topic}; build again from those files", stored(library).source, f"{len(old):,} from {old[0]!r}")


def _library_contents(library: Library, source: str, log: ReadLog) -> Iterator[ReadInput]:
    note_outdated(library, log)
    for profile, kind in zip(library, stored(library).formats, strict=True):
        yield ReadInput(profile, source, kind)


class InputReader:
    """Inputs, listed when it is made and read on demand. Leaving it issues the warnings."""

    def __init__(self, inputs: Inputs, settings: ProfileSettings, *, takes_counts: bool = False) -> None:
        self.settings, self.log, self._takes_counts = settings, ReadLog(settings.skip_bad), takes_counts
        self._listing = Listing(settings.encoding, self.log)
        try:
            self.parts = self._listed(inputs)
        finally:
            self._listing.close_files()

    def _listed(self, inputs: Inputs) -> list[Part]:
        items = [inputs] if isinstance(inputs, str | os.PathLike | Profile | Library) else list(inputs)
        if not items:
            raise InputError("no input was given")
        for item in items:
            if not isinstance(item, str | os.PathLike | Profile | Library):
                raise InputError(f"expected a path, a Profile or a Library, not {type(item).__name__}")
        found = [item if isinstance(item, Profile | Library) else self._found(item) for item in items]
        return [part for each in found for part in (self._listing.sources(each) if isinstance(each, list) else [each])]

    def _found(self, path: PathLike) -> list[Found] | Subset:
        if not (selection := selection_in(path)):
            return self._listing.find(path)
        self._listing.paths |= {Path(each) for each in (selection.path, selection.names_file) if each}
        if not is_hdf5(selection.path):
            return self._subset_of_texts(selection)
        store = stored(library := Library(selection.path))
        places = store.catalogue.chosen(selection, self.settings.encoding)
        note_outdated(library, self.log)
        return Subset((ReadInput(library[k], selection.path, store.formats[k]) for k in places), library.count_kind)

    def _subset_of_texts(self, selection: Selection) -> Subset:
        with InputReader(selection.path, self.settings) as whole:
            found = [(read, read.content) for read in whole.read() if isinstance(read.content, Profile)]
            if not found:
                raise whole.nothing_read()
            self._listing.paths |= whole.paths
        names, accessions = [each.name for _, each in found], [each.accession for _, each in found]
        catalogue = Catalogue(names, accessions, selection.path, [read.alias for read, _ in found])
        return Subset([found[place][0] for place in catalogue.chosen(selection, self.settings.encoding)])

    @property
    def paths(self) -> set[Path]:
        return self._listing.paths | {Path(stored(part).source) for part in self.parts if isinstance(part, Library)}

    def _why_unwanted(self, document: Document) -> str | None:
        source = document.source
        if source.is_in_folder and not is_named_like_a_family(source):
            if document.format == Format.TABLE:
                return None if self._takes_counts else "a table of numbers"
            header = sequence_header(document.text) if document.format == Format.CSV else None
            if document.format == Format.BARE or (header and "key" not in header.fields):
                return "perhaps sequences, with no FASTA headers; name the file to read it"
        if document.format in (Format.PHYLIP, Format.CLUSTAL) and source.is_in_folder and source.suffix in _NOTES:
            return "a table or a log"
        return None if self.settings.sequences else source_sequences(document)

    def _texts(self, number: int, source: TextSource) -> Iterator[_Task]:
        """Text is read in order, on one thread, as archives and pipes need."""
        with (log := ReadLog(self.settings.skip_bad)).attempt(source.label):
            try:
                for document in read_documents(source, self.settings.encoding, log):
                    if reason := self._why_unwanted(document):
                        log.pass_over(source.label, reason)
                    else:
                        yield _Task(number, [document], ReadLog())
            except NotAFamilyError as error:
                if not source.is_in_folder or is_named_like_a_family(source):
                    with expecting(source.label, "profiles", *KINDS_OF_PROFILES, Kind.COUNTS):
                        raise
                log.clear()
                log.pass_over(source.label, error.content)
        yield _Task(number, [], log)

    def _tasks(self) -> Iterator[_Task]:
        """Texts that follow each other are joined into tasks of some size."""
        documents, log, size, earlier = list[Document](), ReadLog(), 0, 0
        for number, part in enumerate(self.parts):
            for task in self._texts(number, part) if isinstance(part, TextSource) else [_Task(number, part, ReadLog())]:
                log.extend(task.log)
                if isinstance(task.work, list):
                    documents += task.work
                    size += sum(len(document.text) for document in task.work)
                if size >= TASK_SIZE or not isinstance(task.work, list):
                    yield _Task(number, documents, log, earlier >= SHARED_AFTER and 0 < size <= _LARGEST_SHARED)
                    documents, log, size, earlier = [], ReadLog(), 0, earlier + size
                if not isinstance(task.work, list):
                    yield task
        yield _Task(len(self.parts) - 1, documents, log)

    def _done(self, processes: Processes, task: _Task) -> _Done:
        if isinstance(task.work, Profile):
            return _Done(task.part, [ReadInput(task.work, _A_PYTHON_OBJECT, "")], task.log)
        if isinstance(task.work, Subset):
            return _Done(task.part, task.work.reads, task.log)
        if not isinstance(task.work, list):
            return _Done(task.part, self._from_library(task.work), task.log)
        parse = partial(parse_documents, task.work, choices_of(self.settings), self.settings.skip_bad)
        parsed = processes.call(parse) if task.is_shared and core_count() > 1 else parse()
        task.log.extend(parsed.log)
        return _Done(task.part, parsed.reads, task.log)

    def _from_library(self, library: Library | Path) -> Iterator[ReadInput]:
        if isinstance(library, Library):
            yield from _library_contents(library, _A_PYTHON_OBJECT, self.log)
            return
        with self.log.attempt(str(library)), Library(library) as opened:
            yield from _library_contents(opened, str(library), self.log)

    def read(self, progress: Progress | None = None) -> Iterator[ReadInput]:
        """Everything, in order. Under `skip_bad`, faults go to the log."""
        reached = 0
        threads = min(core_count(), _MOST_PROCESSES)
        with Processes() as processes:
            for part, reads, log in ordered_map(partial(self._done, processes), self._tasks(), threads):
                for done in range(reached + 1, part + 1) if progress else ():
                    progress(done, len(self.parts))  # type: ignore[misc]
                reached = part
                self.log.extend(log)
                yield from reads
        if progress:
            progress(len(self.parts), len(self.parts))

    def nothing_read(self) -> InputError:
        passed = [f"passed over {note}" for note in self.log.by_topic().get("passed over", [])]
        return InputError("; ".join(["none of the inputs could be read", *[*map(str, self.log.faults), *passed][:5]]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._listing.close()
        if kind is None:
            self.log.issue_warnings()


class Observed(NamedTuple):
    counts: np.ndarray
    """float32 (columns, 20)"""
    is_table: bool
    """Otherwise these are the columns of one family."""
    source: str


def read_observed(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> list[Observed]:
    """At least one table or family. `output` must not be among the files read."""
    found = []
    with InputReader(inputs, settings, takes_counts=True) as batch:
        check_place(output, batch.paths)
        for content, source, *_ in batch.read():
            with batch.log.attempt(source):
                if isinstance(content, np.ndarray):
                    found.append(Observed(content, True, source))
                elif content.thinned.any():
                    found.append(Observed(content.thinned, False, source))
                else:
                    raise InputError(
                        f"{content.name} comes from a profile file, which holds no observed counts", source
                    )
        if not found:
            raise batch.nothing_read()
    return found
