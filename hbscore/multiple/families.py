"""The inputs of a multiple alignment: each one's profile, which is aligned, and its rows, which are carried along."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.alphabet import SYMBOL_COUNTS
from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Alignment, Rows
from hbscore.io.alignments.whole_rows import spelled_alignments, whole_rows
from hbscore.io.documents import read_documents
from hbscore.io.formats import Format
from hbscore.io.listing.source import TextSource
from hbscore.io.log import ReadLog
from hbscore.io.streams import PIECE_BYTES, open_path, read_errors
from hbscore.io.tables import table_name
from hbscore.profiles.counting import tally
from hbscore.profiles.inputs import InputReader, choices_of
from hbscore.profiles.library import Library, stored
from hbscore.profiles.profile import Profile
from hbscore.profiles.selection import selection_in
from hbscore.results.clusters.result import Clusters
from hbscore.results.hits import Hits
from hbscore.settings.config import known_to
from hbscore.settings.profiles import ProfileSettings

_WITHOUT_ROWS = Format.HHM, Format.HMMER, Format.TABLE


class Family(NamedTuple):
    """One input. A single sequence is a family of one row."""

    profile: Profile
    headers: list[str]
    rows: list[str]
    """In a3m, with the profile's columns as match columns."""


def standing_for(profile: Profile) -> str:
    """Return the sequence that stands for a profile: its first row where that is known, and else its consensus."""
    return profile.sequence if profile.sequence.strip("-") else profile.consensus.upper()


def rereadable(given: Any, stack: ExitStack) -> Any:
    """Return inputs that can be read twice. Several become a list, and a pipe a file that lasts as long as `stack`."""
    if isinstance(given, Iterable) and not isinstance(given, str | Library | Clusters | Hits):
        return [rereadable(each, stack) for each in given]
    if not isinstance(given, str | os.PathLike):
        return given
    is_standard_input = os.fspath(given) == "-"
    if not is_standard_input and (not os.path.exists(given) or os.path.isfile(given) or os.path.isdir(given)):
        return given
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "stdin" if is_standard_input else Path(given).name)
    with read_errors(given), open_path(given) as pipe, copy.open("wb") as stream:
        while piece := pipe.read(PIECE_BYTES):
            stream.write(piece)
    return copy


@contextmanager
def text_sources(given: Any, reading: ProfileSettings, *, selected: bool = True) -> Iterator[list[TextSource]]:
    """List the files, members and entries among the inputs. With `selected`, FILE:NAME gives all those of FILE."""
    paths = [each for each in (given if isinstance(given, list) else [given]) if isinstance(each, str | os.PathLike)]
    paths = [
        part.path if (part := selection_in(each)) else each for each in paths if selected or not selection_in(each)
    ]
    if not paths:
        yield []
        return
    with InputReader(dict.fromkeys(paths), reading) as reader:
        # The listing's warnings are given when the profiles are read.
        reader.log.clear()
        yield [part for part in reader.parts if isinstance(part, TextSource)]


def _is_source_of(alignment: Alignment, profile: Profile) -> bool:
    if alignment.residues.shape != (profile.rows, len(profile)):
        return False
    return np.allclose(tally(alignment.residues) @ SYMBOL_COUNTS, profile.raw)


def _alignments_by_name(source: TextSource, reading: ProfileSettings) -> dict[str, list[Rows]]:
    """Return the alignments of one source by name. HMMs have none."""
    found, log = defaultdict(list), ReadLog(reading.skip_bad)
    with log.attempt(source.label):
        for document in read_documents(source, reading.encoding, log):
            if document.format not in _WITHOUT_ROWS:
                with log.attempt(source.label):
                    for rows in spelled_alignments(document, choices_of(reading)):
                        found[rows.name or rows.names[0]].append(rows)
    return found


class FamilyReader:
    """Gives a library's profiles their rows, by reading again the texts that it has just been built from."""

    def __init__(self, library: Library, sources: list[TextSource]) -> None:
        self.library, self._labels = library, stored(library).texts("sources")
        self._sources = {source.label: source for source in sources}
        self._reading = ProfileSettings(**known_to(ProfileSettings, library.builds[-1]["settings"] if sources else {}))
        # One file may hold all the families. A cached method would make a cycle, which keeps the library open.
        self._spelled = lru_cache(4)(partial(_alignments_by_name, reading=self._reading))

    def __getitem__(self, number: int) -> Family:
        profile, label = self.library[number], self._labels[number]
        if label not in self._sources or not (spelled := self._spelled(self._sources[label])):
            header = " ".join([table_name(profile.name, spaces=False), *profile.description.split()])
            return Family(profile, [header], [standing_for(profile)])
        # A profile whose name was taken has another by now, so its counts decide.
        for rows in chain(spelled.get(profile.name, ()), chain.from_iterable(spelled.values())):
            with suppress(InputError):
                whole = whole_rows(rows, choices_of(self._reading))
                if _is_source_of(whole.alignment, profile):
                    return Family(profile, whole.headers, whole.a3m)
        raise InputError(f"the rows of {profile.name!r} changed while they were being read; run again", label)
