"""This module reads any mix of files, folders, archives, databases, libraries and profiles, in parallel."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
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


class BuiltProfiles(NamedTuple):
    """Profiles that need no parsing: one that was given as an object, or those that a selection names."""

    reads: Iterable[ReadInput]
    count_kind: CountKind | None = None


# Each input is expanded into parts. A Path among them is that of a library.
Part = TextSource | Path | Library | BuiltProfiles

_A_PYTHON_OBJECT = "a Python object"
# A task holds this many characters of text, which is enough HMMs for their counts to be solved together.
TASK_SIZE = 2**22
# Processes start only once there has been enough text to pay for them. A huge family is not worth copying to one.
SHARED_AFTER, _LARGEST_SHARED = 2**23, 2**26
_MOST_PROCESSES = 32
# The first line of a file with one of these suffixes may happen to read like an alignment's.
_NOTES = (".tsv", ".csv", ".log")


class _Task(NamedTuple):
    """A share of the reading: documents to parse, followed by profiles that are ready."""

    part: int
    """The position of the last part that it covers, for showing progress."""
    documents: list[Document]
    log: ReadLog
    reads: Iterable[ReadInput] = ()
    is_shared: bool = False
    """Whether its documents are parsed in another process."""


def choices_of(settings: ProfileSettings) -> Choices:
    return Choices(*(getattr(settings, name) for name in Choices._fields))


def note_outdated(library: Library, log: ReadLog) -> None:
    """Warn of profiles that an older release imported without removing their pseudocounts."""
    if old := [name for name, kind in zip(library.names, stored(library).formats, strict=True) if kind == OUTDATED]:
        topic = "an older hbscore took the pseudocounts of hhm and HMMER3 files for observations, which loses homologs"
        log.warn(f"{topic}; build again from those files", stored(library).source, f"{len(old):,} from {old[0]!r}")


def _library_contents(library: Library, source: str, log: ReadLog) -> Iterator[ReadInput]:
    note_outdated(library, log)
    for profile, kind in zip(library, stored(library).formats, strict=True):
        yield ReadInput(profile, source, kind)


def _named_entries(parts: list[Part], selection: Selection) -> list[Part]:
    """Return the database entries that a selection names, or none unless it gives each by its name in the index."""
    entries = [part for part in parts if isinstance(part, TextSource) and part.database]
    names = {entry.name for entry in entries}
    # A name may itself hold a comma.
    keys = {selection.selector} if selection.selector in names else set(selection.selector.split(","))
    return [entry for entry in entries if entry.name in keys] if keys <= names else []


class InputReader:
    """A reader of the user's inputs, which lists them when it is made and parses them when `read` is called.

    Use it as a context manager: leaving the block closes the files and issues the warnings in `log`. Count tables in
    folders are passed over unless it `takes_counts`.
    """

    def __init__(self, inputs: Inputs, settings: ProfileSettings, *, takes_counts: bool = False) -> None:
        self.settings = settings
        self.log = ReadLog(settings.skip_bad)
        self._takes_counts = takes_counts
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
        found = [self._found(item) for item in items]
        return [part for each in found for part in (self._listing.sources(each) if isinstance(each, list) else [each])]

    def _found(self, given: Input) -> list[Found] | Library | BuiltProfiles:
        """Return the files that one input stands for, or its profiles if it is an object or a selection."""
        if isinstance(given, Library):
            return given
        if isinstance(given, Profile):
            return BuiltProfiles([ReadInput(given, _A_PYTHON_OBJECT, "")], given.count_kind)
        if not (selection := selection_in(given)):
            return self._listing.find(given)
        self._listing.paths |= {Path(each) for each in (selection.path, selection.names_file) if each}
        if not is_hdf5(selection.path):
            return self._selected_from_texts(selection)
        library = Library(selection.path)
        store = stored(library)
        places = store.catalogue.chosen(selection, self.settings.encoding)
        note_outdated(library, self.log)
        reads = (ReadInput(library[place], selection.path, store.formats[place]) for place in places)
        return BuiltProfiles(reads, library.count_kind)

    def _selected_from_texts(self, selection: Selection) -> BuiltProfiles:
        """Parse the texts at a selection's path, and keep the profiles that it names."""
        with InputReader(selection.path, self.settings) as whole:
            if not self.settings.sequences:
                whole.parts = _named_entries(whole.parts, selection) or whole.parts
            found = [(read, read.content) for read in whole.read() if isinstance(read.content, Profile)]
            if not found:
                raise whole.nothing_read()
            self._listing.paths |= whole.paths
        names, accessions = [each.name for _, each in found], [each.accession for _, each in found]
        catalogue = Catalogue(names, accessions, selection.path, [read.alias for read, _ in found])
        return BuiltProfiles([found[place][0] for place in catalogue.chosen(selection, self.settings.encoding)])

    @property
    def paths(self) -> set[Path]:
        """The files on disk that are among the inputs, which no output may replace."""
        return self._listing.paths | {Path(stored(part).source) for part in self.parts if isinstance(part, Library)}

    def _why_unwanted(self, document: Document) -> str | None:
        """Return the reason to pass over a document that was found in a folder, or None if it is to be read."""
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
        """Yield a task for each document of a source, and then one with the source's log.

        This runs on one thread, because archives and pipes must be read in order.
        """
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
        """Yield the work in order, with consecutive documents joined into tasks of about `TASK_SIZE`."""
        documents, log = list[Document](), ReadLog()
        size = size_before = 0
        for number, part in enumerate(self.parts):
            if isinstance(part, TextSource):
                tasks: Iterable[_Task] = self._texts(number, part)
            else:
                tasks = [_Task(number, [], ReadLog(), self._built(part))]
            for task in tasks:
                log.extend(task.log)
                documents += task.documents
                size += sum(len(document.text) for document in task.documents)
                if size >= TASK_SIZE or not isinstance(part, TextSource):
                    is_shared = size_before >= SHARED_AFTER and 0 < size <= _LARGEST_SHARED
                    yield _Task(number, documents, log, task.reads, is_shared)
                    size_before += size
                    documents, log, size = [], ReadLog(), 0
        yield _Task(len(self.parts) - 1, documents, log)

    def _parsed(self, processes: Processes, task: _Task) -> _Task:
        """Return the task with its documents parsed into `reads`."""
        parse = partial(parse_documents, task.documents, choices_of(self.settings), self.settings.skip_bad)
        parsed = processes.call(parse) if task.is_shared and core_count() > 1 else parse()
        task.log.extend(parsed.log)
        return task._replace(documents=[], reads=chain(parsed.reads, task.reads))

    def _built(self, part: Library | Path | BuiltProfiles) -> Iterator[ReadInput]:
        """Yield the profiles of a part that needs no parsing."""
        if isinstance(part, BuiltProfiles):
            yield from part.reads
        elif isinstance(part, Library):
            yield from _library_contents(part, _A_PYTHON_OBJECT, self.log)
        else:
            with self.log.attempt(str(part)), Library(part) as library:
                yield from _library_contents(library, str(part), self.log)

    def read(self, progress: Progress | None = None) -> Iterator[ReadInput]:
        """Yield every profile and count table, in the order of the inputs. With `skip_bad`, errors go to the log."""
        reached = 0
        threads = min(core_count(), _MOST_PROCESSES)
        with Processes() as processes:
            for task in ordered_map(partial(self._parsed, processes), self._tasks(), threads):
                if progress:
                    for done in range(reached + 1, task.part + 1):
                        progress(done, len(self.parts))
                reached = task.part
                self.log.extend(task.log)
                yield from task.reads
        if progress:
            progress(len(self.parts), len(self.parts))

    def nothing_read(self) -> InputError:
        """Make the error for inputs that gave nothing, with the first few reasons."""
        passed = [f"passed over {note}" for note in self.log.by_topic().get("passed over", [])]
        reasons = [*map(str, self.log.faults), *passed]
        return InputError("; ".join(["none of the inputs could be read", *reasons[:5]]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._listing.close()
        if kind is None:
            self.log.issue_warnings()


class Observed(NamedTuple):
    """The counts of real observations from one count table or one family, for fitting a mixture."""

    counts: np.ndarray
    """The counts, as float32 of shape (columns, 20)."""
    is_table: bool
    """Whether they come from a count table, rather than from the columns of one family."""
    source: str


def read_observed(inputs: Inputs, settings: ProfileSettings, output: PathLike | None = None) -> list[Observed]:
    """Read the counts to fit a mixture to: tables as they are, and the thinned counts of families.

    It is an error if there are none, or if `output` is among the files that are read.
    """
    found = []
    with InputReader(inputs, settings, takes_counts=True) as reader:
        check_place(output, reader.paths)
        for content, source, *_ in reader.read():
            with reader.log.attempt(source):
                if isinstance(content, np.ndarray):
                    found.append(Observed(content, True, source))
                elif content.thinned.any():
                    found.append(Observed(content.thinned, False, source))
                else:
                    cause = f"{content.name} comes from a profile file, which holds no observed counts"
                    raise InputError(cause, source)
        if not found:
            raise reader.nothing_read()
    return found
