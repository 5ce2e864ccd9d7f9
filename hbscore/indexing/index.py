"""A library's index: its profiles as they are encoded for a search, kept in pieces on disk.

Profiles are looked up by the digests of their content. So no profile can get another's entry, and whatever an append or
a killed run has left undone is simply missing.
"""

import os
import random
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Block, offsets_of
from hbscore.indexing.folders import Folders, Stored, discard, opened
from hbscore.indexing.indexer import Indexer, PrefilterRole
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import COLUMN, ENTRY, Contents, Damaged, Piece, contents_of, to_bytes
from hbscore.io.fingerprint import digest
from hbscore.io.hdf5 import is_hdf5
from hbscore.jobs.plan import Job
from hbscore.jobs.run import results_of
from hbscore.profiles.library import Library, stored
from hbscore.runtime.notices import notice
from hbscore.runtime.parallel import Progress
from hbscore.settings.jobs import JobSettings

PIECE_COLUMNS = 2**14
_NOTICE_SECONDS = 60


class _Location(NamedTuple):
    """Where a profile is indexed: a piece, and a row of its table of contents."""

    piece: Stored
    contents: Contents
    row: int


class _Run(NamedTuple):
    """Profiles that follow each other in one piece, and so are read together."""

    piece: Stored
    contents: Contents
    rows: range


def _entries_of(runs: Iterable[_Run]) -> np.ndarray:
    return np.frombuffer(
        b"".join(run.contents.entries[run.rows.start : run.rows.stop].tobytes() for run in runs), ENTRY
    )


class _ProfilesToIndex(NamedTuple):
    """The counts and digests of the profiles that will make one piece."""

    block: Block
    digests: np.ndarray


@dataclass(frozen=True)
class _IndexingWork:
    """The job of turning profiles into pieces, which may be sent to other workers."""

    indexer: Indexer
    stamp: str
    role: PrefilterRole

    def prepare(self, members: _ProfilesToIndex | None) -> _ProfilesToIndex | None:
        return members

    def run(self, members: _ProfilesToIndex | None, *_: object) -> bytes:
        """Return the piece's bytes. There are none, and no `members`, if another run has made it meanwhile."""
        return to_bytes(self.indexer.piece_of(*members, self.role), self.stamp) if members else b""


def _progress_reporter(label: str, progress: Progress | None) -> Progress:
    """Return a callback that passes progress on. With no `progress` to take it, it gives a notice every minute."""
    started = told = time.monotonic()

    def tell(done: int, total: int) -> None:
        nonlocal told
        if progress:
            progress(done, total)
        elif (now := time.monotonic()) - told > _NOTICE_SECONDS and done < total:
            told, left = now, (now - started) * (total - done) / done
            notice(f"indexing {label}: {done / total:.0%} done, about {max(round(left / 60), 1)} min left")

    return tell


class Index:
    """The indexed profiles of one library, under one search model. `members` are numbers of its profiles.

    `complete` makes those that are missing, and `piece` reads them. New pieces are written to disk if `kept` is true
    and the library is a file. Otherwise they stay in memory, with what their `role` in the prefilter needs.
    """

    def __init__(self, library: Library, model: SearchModel, *, kept: bool = True, role: PrefilterRole = "any") -> None:
        self.library, self._store, self._mending = library, stored(library), threading.Lock()
        path = Path(self._store.source) if is_hdf5(self._store.source) else None
        self._folders, self.is_kept = Folders(path, model.kind), kept and path is not None
        self.model = model
        self._store.confirm()
        # A piece whose stamp lacks "verified" was made from counts that nobody had checked against their digests.
        stamp = f"{model.indexer.digest} {library.count_kind} verified"
        role = "none" if model.indexer.panel.exact is not None else "any" if self.is_kept else role
        self._work = _IndexingWork(model.indexer, stamp, role)
        self.digests, self._places = self._store.digests, dict[int, _Location]()
        self._wanted = set(self.digests.tolist())
        self._unusable: list[Stored] = [piece for piece in self._folders.pieces() if not self._take(piece)]
        self.damaged: set[Stored] = set()
        """The pieces that `check` has found damaged. They stay on disk if their folder is read-only."""

    @property
    def folder(self) -> Path | None:
        """The index's folder, which is the cache's if any piece lies there. It is None unless all are on disk."""
        pieces = {self._places[each].piece if each in self._places else None for each in self._wanted}
        files = [piece for piece in pieces if isinstance(piece, Path)]
        return self._folders.last_of(files) if len(files) == len(pieces) else None

    def _take(self, piece: Stored) -> bool:
        """Note where a piece's profiles lie. Tell whether it is whole, of this model, and of use to this library."""
        try:
            with opened(piece) as stream:
                size = len(piece) if isinstance(piece, bytes) else os.fstat(stream.fileno()).st_size
                contents = contents_of(stream.read, size, self._work.stamp)
        except (OSError, Damaged):
            return False
        digests = contents.entries["digest"].tolist()
        self._places |= {each: _Location(piece, contents, row) for row, each in enumerate(digests)}
        return not self._wanted.isdisjoint(digests)

    def counts(self, members: np.ndarray) -> Block:
        """Read these profiles' counts and gap frequencies from the library."""
        counts, gaps = (self._store.gather(field, members) for field in ("counts", "gaps"))
        return Block(counts, gaps, offsets_of(self.library.lengths[members]))

    def _groups(self, members: np.ndarray) -> Iterator[np.ndarray]:
        """Divide the missing members into groups of like length, one for each piece.

        If another run makes some of these pieces meanwhile, the remaining groups stay the same.
        """
        missing = {int(self.digests[k]): k for k in members.tolist() if int(self.digests[k]) not in self._places}
        lengths = self.library.lengths
        group, columns = list[int](), 0
        for member in sorted(missing.values(), key=lambda k: (lengths[k], self.digests[k])):
            group.append(member)
            columns += lengths[member]
            if columns >= PIECE_COLUMNS:
                yield np.array(group)
                group, columns = [], 0
        if group:
            yield np.array(group)

    def _name(self, group: np.ndarray) -> str:
        return digest(self.digests[group])

    def _add(self, group: np.ndarray, content: bytes) -> None:
        piece = self._folders.keep(self._name(group), content) if self.is_kept else content
        # Another release may have removed it at once.
        if not self._take(piece):
            self._take(content)

    def complete(
        self, settings: JobSettings, members: np.ndarray | None = None, progress: Progress | None = None
    ) -> None:
        """Index those of the `members`, by default all profiles, that are missing."""
        groups = list(self._groups(np.arange(len(self.library)) if members is None else members))
        count, label = sum(map(len, groups)), self._store.source
        if self.is_kept:
            for piece in self._unusable:
                discard(piece)
            if groups:
                cause = "; its index was damaged, or of other profiles or another model" * bool(self._unusable)
                notice(f"indexing {count:,} profile{'s' * (count > 1)} of {label}, once for all searches{cause}")
            self._unusable = []
        if not groups:
            return

        def read(number: int) -> _ProfilesToIndex | None:
            group = groups[number]
            if any(self._take(each) for each in self._folders.pieces(self._name(group)) if each not in self.damaged):
                return None
            return _ProfilesToIndex(self.counts(group), self.digests[group])

        # Runs that start together each begin somewhere else, and so share the work.
        first = random.SystemRandom().randrange(len(groups))
        job = Job(self._work, [(k, k) for k in range(len(groups))], read, int)
        tell = _progress_reporter(label, progress)
        where = settings if len(groups) > 1 else replace(settings, scheduler=None, device=settings.own_device)
        with closing(results_of(job, [*range(first, len(groups)), *range(first)], where)) as results:
            for done, (number, content) in enumerate(results, 1):
                if content:
                    self._add(groups[number], content)
                tell(done, len(groups))

    def _runs(self, members: np.ndarray) -> Iterator[_Run]:
        places, first = [self._places[each] for each in self.digests[members].tolist()], 0
        for k, (piece, contents, row) in enumerate(places, 1):
            if k == len(places) or places[k].contents is not contents or places[k].row != row + 1:
                yield _Run(piece, contents, range(places[first].row, row + 1))
                first = k

    def entries(self, members: np.ndarray) -> np.ndarray:
        """Return the `ENTRY` of each of these indexed profiles, without reading their columns."""
        return _entries_of(self._runs(members))

    def check(self) -> None:
        """Read every profile that is indexed, and count the pieces that are damaged as missing."""
        by_piece = defaultdict(list)
        for number, each in enumerate(self.digests.tolist()):
            if each in self._places:
                by_piece[self._places[each].piece].append(number)
        for piece, members in by_piece.items():
            if self._read(self._runs(np.array(members)), self._buffer_for(np.array(members)).data):
                self._unusable.append(piece)
                self.damaged.add(piece)
                self._places = {each: place for each, place in self._places.items() if place.piece != piece}

    def _buffer_for(self, members: np.ndarray) -> np.ndarray:
        return np.empty(self.library.lengths[members].sum() * COLUMN.itemsize, np.uint8)

    def _mend(self, piece: Stored, contents: Contents) -> None:
        """Make this library's profiles of a damaged piece again, unless another thread already has."""
        with self._mending:
            own = [each for each in contents.entries["digest"].tolist() if each in self._wanted]
            if not (own := [each for each in own if self._places[each].contents is contents]):
                return
            notice(f"{piece if isinstance(piece, Path) else 'the index'} is damaged or gone, and is made again")
            discard(piece)
            numbers = {each: number for number, each in enumerate(self.digests.tolist())}
            group = np.array([numbers[each] for each in own])
            content = self._work.run(_ProfilesToIndex(self.counts(group), self.digests[group]))
            self._add(group, content)
            # This run does not trust that disk again.
            self._take(content)

    def _read(self, runs: Iterable[_Run], into: memoryview) -> _Run | None:
        """Read these runs' columns into a buffer. Return the first run that is damaged, or else None."""
        for run in runs:
            start, stop = run.contents.starts[run.rows.start], run.contents.starts[run.rows.stop]
            own, into = into[: stop - start], into[stop - start :]
            try:
                with opened(run.piece) as stream:
                    stream.seek(start)
                    if stream.readinto(own) != len(own) or not run.contents.vouches_for(run.rows, own):  # type: ignore[attr-defined]
                        return run
            except OSError:
                return run
        return None

    def piece(self, members: np.ndarray) -> Piece:
        """Read these indexed profiles. Any that is found damaged is made again first."""
        content = self._buffer_for(members)
        while damaged := self._read(runs := list(self._runs(members)), content.data):
            self._mend(damaged.piece, damaged.contents)
        return Piece(_entries_of(runs), content.view(COLUMN))
