"""Read a batch of inputs: files, folders, archives, databases, libraries and profiles."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hbscore.errors import InputError
from hbscore.files.alignments.alignment import Choices
from hbscore.files.alignments.read import alignments_in
from hbscore.files.counts import parse_counts
from hbscore.files.documents import Document, read_documents
from hbscore.files.formats import Format
from hbscore.files.listing.listing import Listing
from hbscore.files.listing.source import Source
from hbscore.files.log import Log
from hbscore.files.text import PathLike
from hbscore.parallel import Progress, ordered_map
from hbscore.profiles.counting import to_profile
from hbscore.profiles.imported.hhm import hhm_profile
from hbscore.profiles.imported.hmmer import hmmer_profile
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.profiles.store import OUTDATED
from hbscore.settings.profiles import ProfileSettings

Input = PathLike | Profile | Library
Inputs = Input | Iterable[Input]
# A path is that of a library.
Part = Source | Path | Profile | Library

_A_PYTHON_OBJECT = "a Python object"


class Read(NamedTuple):
    """A profile or a count table, and where it came from."""

    content: Profile | np.ndarray
    source: str
    format: str
    folders: tuple[str, ...] | None = None
    """None if it was a profile already, whose name is settled."""
    alias: str = ""
    """Its file's name, if the file holds nothing else."""


class _Task(NamedTuple):
    part: int
    work: Document | Profile | Library | Path | None
    log: Log


def choices_of(settings: ProfileSettings) -> Choices:
    return Choices(*(getattr(settings, name) for name in Choices._fields))


def note_outdated(library: Library, log: Log) -> None:
    if old := [name for name, kind in zip(library.names, stored(library).formats, strict=True) if kind == OUTDATED]:
        topic = "an older hbscore took the pseudocounts of hhm and HMMER3 files for observations, which loses homologs"
        log.warn(f"{topic}; build again from those files", stored(library).source, f"{len(old):,} from {old[0]!r}")


def _library_contents(library: Library, source: str, log: Log) -> Iterator[Read]:
    note_outdated(library, log)
    for profile, kind in zip(library, stored(library).formats, strict=True):
        yield Read(profile, source, kind)


def _parsed(document: Document, settings: ProfileSettings, log: Log) -> list[Read]:
    source = document.source
    found: list[tuple[Profile | np.ndarray, str]]
    match document.format:
        case Format.TABLE:
            found = [(parse_counts(document.text, source.label, log, document.line), document.format.value)]
        case Format.HHM | Format.HMMER:
            profile = (hhm_profile if document.format == Format.HHM else hmmer_profile)(document, log)
            found = [(profile, document.format.value)]
        case _:
            found = [(to_profile(each), each.format) for each in alignments_in(document, choices_of(settings), log)]
    is_alone = document.number is None and len(found) == 1 and not settings.sequences
    within = f" in an {source.database} database" if source.database else ""
    return [
        Read(content, source.label, kind + within, source.folders, source.name * is_alone) for content, kind in found
    ]


class Batch:
    """Inputs, listed when it is made and read on demand. Leaving it issues the warnings."""

    def __init__(self, inputs: Inputs, settings: ProfileSettings) -> None:
        self.settings, self.log = settings, Log(settings.skip_bad)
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
        found = [item if isinstance(item, Profile | Library) else self._listing.find(item) for item in items]
        return [part for each in found for part in (self._listing.sources(each) if isinstance(each, list) else [each])]

    @property
    def paths(self) -> set[Path]:
        return self._listing.paths | {Path(stored(part).source) for part in self.parts if isinstance(part, Library)}

    def _tasks(self) -> Iterator[_Task]:
        """Text is read in order, on one thread, as archives and pipes need."""
        for number, part in enumerate(self.parts):
            if not isinstance(part, Source):
                yield _Task(number, part, Log(self.settings.skip_bad))
                continue
            with (log := Log(self.settings.skip_bad)).attempt(part.label):
                for document in read_documents(part, self.settings.encoding, log):
                    yield _Task(number, document, Log(self.settings.skip_bad))
            if log.notes or log.faults:
                yield _Task(number, None, log)

    def _done(self, task: _Task) -> tuple[_Task, Iterable[Read]]:
        found: Iterable[Read] = ()
        if isinstance(task.work, Document):
            with task.log.attempt(task.work.source.label):
                found = _parsed(task.work, self.settings, task.log)
        elif isinstance(task.work, Profile):
            found = [Read(task.work, _A_PYTHON_OBJECT, "")]
        elif task.work is not None:
            found = self._from_library(task.work)
        return task._replace(work=None), found

    def _from_library(self, library: Library | Path) -> Iterator[Read]:
        if isinstance(library, Library):
            yield from _library_contents(library, _A_PYTHON_OBJECT, self.log)
            return
        with self.log.attempt(str(library)), Library(library) as opened:
            yield from _library_contents(opened, str(library), self.log)

    def read(self, progress: Progress | None = None) -> Iterator[Read]:
        """Everything, in order. Under `skip_bad`, faults go to the log."""
        reached = 0
        for task, found in ordered_map(self._done, self._tasks()):
            for done in range(reached + 1, task.part + 1) if progress else ():
                progress(done, len(self.parts))  # type: ignore[misc]
            reached = task.part
            self.log.extend(task.log)
            yield from found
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
