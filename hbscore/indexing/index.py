"""A library's index. Profiles are looked up by the digests of their content, so that no other's entry can be taken
for one's own, and what an append or a killed run has left undone is simply what is missing."""

import os
import random
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Block, offsets_of
from hbscore.indexing.folders import Folders, Stored, discard, opened
from hbscore.indexing.indexer import Indexer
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


class _Place(NamedTuple):
    piece: Stored
    contents: Contents
    row: int


class _Members(NamedTuple):
    block: Block
    digests: np.ndarray


@dataclass(frozen=True)
class _Work:
    indexer: Indexer
    stamp: str
    prefiltered: bool

    def prepare(self, members: _Members | None) -> _Members | None:
        return members

    def run(self, members: _Members | None, *_: object) -> bytes:
        """There are no members where another run has made the piece meanwhile."""
        return to_bytes(self.indexer.piece_of(*members, prefiltered=self.prefiltered), self.stamp) if members else b""


def _telling(label: str, progress: Progress | None) -> Progress:
    """A log file gets a line a minute, where a terminal would have a bar."""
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
    """Unless it is to be `kept`, what is missing is made in memory alone, and `screened` only on request."""

    def __init__(self, library: Library, model: SearchModel, *, kept: bool = True, prefiltered: bool = True) -> None:
        self.library, self._store, self._mending = library, stored(library), threading.Lock()
        path = Path(self._store.source) if is_hdf5(self._store.source) else None
        self._folders, self.is_kept = Folders(path, model.kind), kept and path is not None
        self.model = model
        self._store.confirm()
        # A piece without the last word was made from counts that nobody had checked against their digests.
        stamp = f"{model.indexer.digest} {library.count_kind} verified"
        self._work = _Work(model.indexer, stamp, (prefiltered or self.is_kept) and model.indexer.panel.exact is None)
        self.digests, self._places = self._store.digests, dict[int, _Place]()
        self._wanted = set(self.digests.tolist())
        self._unusable: list[Stored] = [piece for piece in self._folders.pieces() if not self._take(piece)]
        self.damaged: set[Stored] = set()
        """The pieces that `check` has found so. They stay on disk if their folder is read-only."""

    @property
    def folder(self) -> Path | None:
        """Where it lies: the cache, if any piece does. None unless every profile has a piece on disk."""
        pieces = {self._places[each].piece if each in self._places else None for each in self._wanted}
        files = [piece for piece in pieces if isinstance(piece, Path)]
        return self._folders.last_of(files) if len(files) == len(pieces) else None

    def _take(self, piece: Stored) -> bool:
        """Whether it is whole, of this model, and holds a profile of this library."""
        try:
            with opened(piece) as stream:
                size = len(piece) if isinstance(piece, bytes) else os.fstat(stream.fileno()).st_size
                contents = contents_of(stream.read, size, self._work.stamp)
        except (OSError, Damaged):
            return False
        digests = contents.entries["digest"].tolist()
        self._places |= {each: _Place(piece, contents, row) for row, each in enumerate(digests)}
        return not self._wanted.isdisjoint(digests)

    def counts(self, members: np.ndarray) -> Block:
        counts, gaps = (self._store.gather(field, members) for field in ("counts", "gaps"))
        return Block(counts, gaps, offsets_of(self.library.lengths[members]))

    def _groups(self, members: np.ndarray) -> Iterator[np.ndarray]:
        """Those that are missing. Whole groups can be done meanwhile, and the others stay as they are."""
        missing = {int(self.digests[k]): k for k in members.tolist() if int(self.digests[k]) not in self._places}
        group, columns, lengths = list[int](), 0, self.library.lengths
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

        def read(number: int) -> _Members | None:
            group = groups[number]
            if any(self._take(each) for each in self._folders.pieces(self._name(group)) if each not in self.damaged):
                return None
            return _Members(self.counts(group), self.digests[group])

        # Runs that start together each begin somewhere else, and so share the work.
        first = random.SystemRandom().randrange(len(groups))
        job, tell = Job(self._work, [(k, k) for k in range(len(groups))], read, int), _telling(label, progress)
        where = settings if len(groups) > 1 else replace(settings, scheduler=None, device=settings.own_device)
        with closing(results_of(job, [*range(first, len(groups)), *range(first)], where)) as results:
            for done, (number, content) in enumerate(results, 1):
                if content:
                    self._add(groups[number], content)
                tell(done, len(groups))

    def entries(self, members: np.ndarray) -> np.ndarray:
        places = map(self._places.__getitem__, self.digests[members].tolist())
        return np.frombuffer(b"".join(place.contents.entries[place.row].tobytes() for place in places), ENTRY)

    def check(self) -> None:
        """Read every profile that is indexed, and count the pieces that are damaged as missing."""
        by_piece = defaultdict(list)
        for number, each in enumerate(self.digests.tolist()):
            if each in self._places:
                by_piece[self._places[each].piece].append(number)
        for piece, members in by_piece.items():
            if self._read(np.array(members), self._room(np.array(members)).data):
                self._unusable.append(piece)
                self.damaged.add(piece)
                self._places = {each: place for each, place in self._places.items() if place.piece != piece}

    def _room(self, members: np.ndarray) -> np.ndarray:
        return np.empty(self.library.lengths[members].sum() * COLUMN.itemsize, np.uint8)

    def _mend(self, piece: Stored, contents: Contents) -> None:
        with self._mending:
            own = [each for each in contents.entries["digest"].tolist() if each in self._wanted]
            if not (own := [each for each in own if self._places[each].contents is contents]):
                return
            notice(f"{piece if isinstance(piece, Path) else 'the index'} is damaged or gone, and is made again")
            discard(piece)
            numbers = {each: number for number, each in enumerate(self.digests.tolist())}
            group = np.array([numbers[each] for each in own])
            content = self._work.run(_Members(self.counts(group), self.digests[group]))
            self._add(group, content)
            # This run does not trust that disk again.
            self._take(content)

    def _read(self, members: np.ndarray, into: memoryview) -> _Place | None:
        """It stops at the first profile that fails its checksum, and gives its place."""
        for _, same in groupby(map(self._places.__getitem__, self.digests[members].tolist()), lambda p: id(p.contents)):
            places = list(same)
            entries, starts = places[0].contents
            try:
                with opened(places[0].piece) as stream:
                    for place in places:
                        own = into[: entries["length"][place.row] * COLUMN.itemsize]
                        stream.seek(starts[place.row])
                        if stream.readinto(own) != len(own) or zlib.crc32(own) != entries["checksum"][place.row]:  # type: ignore[attr-defined]
                            return place
                        into = into[len(own) :]
            except OSError:
                return places[0]
        return None

    def piece(self, members: np.ndarray) -> Piece:
        """Of profiles that are indexed. What is found damaged is made again first."""
        content = self._room(members)
        while damaged := self._read(members, content.data):
            self._mend(damaged.piece, damaged.contents)
        return Piece(self.entries(members), content.view(COLUMN))
