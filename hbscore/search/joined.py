"""Searches of the same queries as one job. Targets of raw counts need another model than the rest, and so their own."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from hbscore.jobs.plan import Job, Work
from hbscore.results.record import Record, records_in
from hbscore.search.run import Search


class _OfPart(NamedTuple):
    """A block, or its key, with the number of the search that it belongs to."""

    part: int
    value: Any


class _JoinedWork(NamedTuple):
    works: list[Work]

    def prepare(self, block: _OfPart) -> _OfPart:
        return _OfPart(block.part, self.works[block.part].prepare(block.value))

    def run(self, queries: _OfPart, targets: _OfPart, detail: Any) -> bytes:
        return self.works[queries.part].run(queries.value, targets.value, detail)


class Joined:
    """The tiles of each search follow those of the one before."""

    def __init__(self, searches: Sequence[Search], done: int = 0) -> None:
        self._searches, self._jobs = searches, [search.job(done) for search in searches]
        self._starts = [0, *accumulate(len(job.tiles) for job in self._jobs)]

    def _part_of(self, tile: int) -> int:
        return bisect_right(self._starts, tile) - 1

    def _read(self, key: _OfPart) -> _OfPart:
        return _OfPart(key.part, self._jobs[key.part].read(key.value))

    def _detail(self, tile: int) -> Any:
        part = self._part_of(tile)
        return self._jobs[part].detail(tile - self._starts[part])

    def job(self) -> Job:
        if len(self._jobs) == 1:
            return self._jobs[0]
        tiles = [
            (_OfPart(part, queries), _OfPart(part, targets))
            for part, job in enumerate(self._jobs)
            for queries, targets in job.tiles
        ]
        return Job(_JoinedWork([job.work for job in self._jobs]), tiles, self._read, self._detail)

    def finished(self, tiles: Sequence[int], payload: Callable[[int], bytes]) -> Iterator[Record]:
        """The records of these tiles."""
        for part, search in enumerate(self._searches):
            yield from search.finished(records_in(payload(tile) for tile in tiles if self._part_of(tile) == part))
