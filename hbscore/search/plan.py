"""A search as tiles: pairs of blocks of profiles."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hbscore.indexing.index import Index
from hbscore.jobs.plan import Job
from hbscore.runtime.tiling import grid
from hbscore.search.prepared import Source
from hbscore.search.tile import Detail, SearchWork

# The first pass has this many lanes with AVX2.
_BLOCK_PROFILES, _STREAMS = 1024, 32
# Queries or targets: one library, or several whose profiles are numbered end to end.
Side = Sequence[Index]


class Members(NamedTuple):
    """A block: profiles of one library."""

    source: Index
    own: np.ndarray
    """Their numbers there."""
    first: int
    """The number, on its side, of that library's first profile."""

    @property
    def numbers(self) -> np.ndarray:
        return self.first + self.own


class Plan(NamedTuple):
    blocks: list[Members]
    tiles: list[tuple[int, int]]
    detail: Callable[[int], Detail]

    def job(self, work: SearchWork) -> Job:
        def read(number: int) -> Source:
            index, own, _ = self.blocks[number]
            return Source(index.piece(own), index.counts(own) if work.model.encoder.settings.exact else None)

        return Job(work, self.tiles, read, self.detail)


def _runs(sizes: np.ndarray, total: int) -> list[slice]:
    """Consecutive items up to a total size and a count, in whole sets of lanes. A larger item goes alone, and whole."""
    ends, runs, start = np.cumsum(sizes), [], 0
    while start < len(sizes):
        taken = min(
            max(int(np.searchsorted(ends, ends[start] - sizes[start] + total, "right")) - start, 1), _BLOCK_PROFILES
        )
        taken -= taken % _STREAMS * (taken > _STREAMS and start + taken < len(sizes))
        runs.append(slice(start, start + taken))
        start += taken
    return runs


def by_library(side: Side, numbers: np.ndarray | None = None) -> list[Members]:
    """These profiles in their order, or all."""
    parts, first = [], 0
    for index in side:
        own = np.arange(len(index.library)) if numbers is None else numbers - first
        parts.append(Members(index, own[(own >= 0) & (own < len(index.library))], first))
        first += len(index.library)
    return parts


def _cut(parts: list[Members], tile_size: int) -> list[Members]:
    return [
        part._replace(own=part.own[run])
        for part in parts
        for run in _runs(part.source.library.lengths[part.own], tile_size)
    ]


def _blocks(side: Side, tile_size: int, numbers: np.ndarray | None = None) -> list[Members]:
    """Of like length, and in the order of `precedes`."""
    parts = by_library(side, numbers)
    orders = (np.lexsort((index.digests[own], index.library.lengths[own])) for index, own, _ in parts)
    return _cut([part._replace(own=part.own[order]) for part, order in zip(parts, orders, strict=True)], tile_size)


def in_patches(places: list[tuple[int, int]], shards: int) -> list[tuple[int, int]]:
    """Reordered so that every `shards`-th tile lies in one compact patch: a shard then prepares few of the blocks."""

    def patches(part: list[tuple[int, int]], sizes: list[int]) -> list[list[tuple[int, int]]]:
        if len(sizes) == 1:
            return [part]
        side = max((0, 1), key=lambda side: len({place[side] for place in part}))
        part, half = sorted(part, key=lambda place: (place[side], place)), len(sizes) // 2
        return patches(part[: sum(sizes[:half])], sizes[:half]) + patches(part[sum(sizes[:half]) :], sizes[half:])

    shards, order, dealt = max(min(shards, len(places)), 1), {place: k for k, place in enumerate(places)}, places.copy()
    for shard, patch in enumerate(patches(places, [len(places[k::shards]) for k in range(shards)])):
        dealt[shard::shards] = sorted(patch, key=order.__getitem__)
    return dealt


def _crossed(queries: int, targets: int) -> list[tuple[int, int]]:
    """The blocks of the targets follow those of the queries."""
    return [(query, queries + target) for query, target in grid(queries, targets, triangular=False)]


def _whole(blocks: list[Members], tiles: list[tuple[int, int]], shards: int, self_hits: bool = False) -> Plan:
    tiles = in_patches(tiles, shards)

    def detail(number: int) -> Detail:
        query, target = tiles[number]
        least_offset = int(not self_hits) if query == target else None
        return Detail(blocks[query].numbers, blocks[target].numbers, least_offset=least_offset)

    return Plan(blocks, tiles, detail)


def plan_grid(queries: Side, targets: Side, tile_size: int, shards: int, wanted: np.ndarray | None = None) -> Plan:
    """Every query against the `wanted` targets, or against all."""
    ours, theirs = _blocks(queries, tile_size), _blocks(targets, tile_size, wanted)
    return _whole(ours + theirs, _crossed(len(ours), len(theirs)), shards)


def plan_triangle(side: Side, tile_size: int, shards: int, *, self_hits: bool, done: int = 0) -> Plan:
    """All against all, but for the pairs among the first `done` profiles."""
    old, new = (_blocks(side, tile_size, part) for part in np.split(np.arange(len(side[0].library)), [done]))
    return _whole(new + old, grid(len(new), len(new), True) + _crossed(len(new), len(old)), shards, self_hits)


def plan_pairs(queries: Side, targets: Side, pairs: Sequence[tuple[int, int]], tile_size: int, shards: int) -> Plan:
    # In order of first mention, pairs that share no profile fall into few tiles.
    mentioned = (np.array(list(dict.fromkeys(side))) for side in zip(*pairs, strict=True))
    ours, theirs = (
        _cut(by_library(side, own), tile_size) for side, own in zip((queries, targets), mentioned, strict=True)
    )
    homes = [
        {
            number: (block, k)
            for block, members in enumerate(side, first)
            for k, number in enumerate(members.numbers.tolist())
        }
        for side, first in ((ours, 0), (theirs, len(ours)))
    ]
    listed: dict[tuple[int, int], dict[tuple[int, int], list[int]]] = defaultdict(dict)
    for place, (query, target) in enumerate(pairs):
        (query_block, row), (target_block, column) = homes[0][query], homes[1][target]
        listed[query_block, target_block].setdefault((row, column), []).append(place)
    plan = _whole(ours + theirs, [tile for tile in _crossed(len(ours), len(theirs)) if tile in listed], shards)
    return plan._replace(detail=lambda number: plan.detail(number)._replace(listed=listed[plan.tiles[number]]))
