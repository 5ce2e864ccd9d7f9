"""Cut a search into tiles. The plan depends on the inputs and the settings alone, never on who does the work."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hbscore.encoding.block import Block
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import Piece
from hbscore.jobs.plan import parse_shard
from hbscore.profiles.library import Library
from hbscore.runtime.tiling import grid
from hbscore.search.setup import Search
from hbscore.search.tile import TilePairs

_BLOCK_PROFILES = 1024
# The prefilter has this many lanes with AVX-512.
_LANES = 64


class Indexed(Protocol):
    """Where blocks are read from: a library's `Index`, or the enriched queries of a later iteration."""

    library: Library
    digests: np.ndarray
    model: SearchModel

    def piece(self, members: np.ndarray) -> Piece: ...

    def counts(self, members: np.ndarray) -> Block: ...


@dataclass(frozen=True, eq=False)
class PlannedBlock:
    """Some profiles of one library, which are read and prepared together."""

    index: Indexed
    members: np.ndarray
    """Their numbers in that library."""
    first: int
    """The number that the library's first profile has on its side of the search."""

    @property
    def numbers(self) -> np.ndarray:
        return self.first + self.members


class PlannedTile(NamedTuple):
    queries: PlannedBlock
    targets: PlannedBlock
    pairs: TilePairs


def _runs(sizes: np.ndarray, total: int) -> list[slice]:
    """Cut items into runs of up to a total size, in whole sets of lanes. A larger item goes alone, and whole."""
    ends, runs, start = np.cumsum(sizes), [], 0
    while start < len(sizes):
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + total, "right")) - start
        taken = min(max(fitting, 1), _BLOCK_PROFILES)
        if taken > _LANES and start + taken < len(sizes):
            taken -= taken % _LANES
        runs.append(slice(start, start + taken))
        start += taken
    return runs


def _blocks(
    libraries: Mapping[int, Indexed], size: int, numbers: np.ndarray | None = None, *, sort: bool = True
) -> list[PlannedBlock]:
    """Cut these profiles, or all, into blocks. If sorted, a block's are of like length, in the order of `precedes`."""
    blocks = []
    for first, index in libraries.items():
        lengths = index.library.lengths
        members = np.arange(len(lengths)) if numbers is None else numbers - first
        members = members[(members >= 0) & (members < len(lengths))]
        if sort:
            members = members[np.lexsort((index.digests[members], lengths[members]))]
        blocks += [PlannedBlock(index, members[run], first) for run in _runs(lengths[members], size)]
    return blocks


def in_patches(places: list[tuple[int, int]], shards: int) -> list[tuple[int, int]]:
    """Reorder tiles so that every `shards`-th tile lies in one compact patch. A shard then prepares few blocks."""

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
    """Pair each query block with each target block, whose numbers follow those of the queries."""
    return [(query, queries + target) for query, target in grid(queries, targets, triangular=False)]


def _tile(queries: PlannedBlock, targets: PlannedBlock, self_hits: bool = False) -> PlannedTile:
    least_offset = int(not self_hits) if queries is targets else None
    return PlannedTile(queries, targets, TilePairs(queries.numbers, targets.numbers, least_offset=least_offset))


def plan_grid(search: Search, shards: int) -> list[PlannedTile]:
    """Plan every query against every target."""
    tiles = []
    for _, queries, targets in search.indexes:
        ours, theirs = _blocks({0: queries}, search.tile_size), _blocks(targets, search.tile_size)
        blocks, places = ours + theirs, in_patches(_crossed(len(ours), len(theirs)), shards)
        tiles += [_tile(blocks[query], blocks[target]) for query, target in places]
    return tiles


def plan_queries(search: Search, queries: Indexed, numbers: np.ndarray) -> list[PlannedTile]:
    """Plan some of the queries against every target, as an iteration needs."""
    ours, theirs = (
        _blocks({0: queries}, search.tile_size, numbers),
        _blocks(search.indexes[0].targets, search.tile_size),
    )
    without_self = search.sides.all_against_all and not search.self_hits
    tiles = (_tile(ours[query], theirs[target]) for query, target in grid(len(ours), len(theirs), triangular=False))
    return [tile._replace(pairs=tile.pairs._replace(without_self=without_self)) for tile in tiles]


def plan_triangle(search: Search, shards: int, known: int = 0) -> list[PlannedTile]:
    """Plan all against all, with each pair once. The pairs among the first `known` profiles are left out."""
    parts = np.split(np.arange(len(search.sides.queries)), [known])
    old, new = (_blocks(search.indexes[0].targets, search.tile_size, part) for part in parts)
    blocks, places = new + old, in_patches(grid(len(new), len(new), True) + _crossed(len(new), len(old)), shards)
    return [_tile(blocks[query], blocks[target], search.self_hits) for query, target in places]


def _homes(blocks: list[PlannedBlock], first: int) -> dict[int, tuple[int, int]]:
    """Map each profile's number to its block's, counted from `first`, and to its place in that block."""
    return {
        number: (block, place)
        for block, each in enumerate(blocks, first)
        for place, number in enumerate(each.numbers.tolist())
    }


def plan_pairs(search: Search, pairs: Sequence[tuple[int, int]], shards: int) -> list[PlannedTile]:
    """Plan a list of pairs. Profiles go in order of first mention, so that pairs that share none fall in few tiles."""
    tiles = []
    query_numbers, target_numbers = (np.array(list(dict.fromkeys(side))) for side in zip(*pairs, strict=True))
    for _, queries, targets in search.indexes:
        ours = _blocks({0: queries}, search.tile_size, query_numbers, sort=False)
        theirs = _blocks(targets, search.tile_size, target_numbers, sort=False)
        blocks, our_homes, their_homes = ours + theirs, _homes(ours, 0), _homes(theirs, len(ours))
        listed: dict[tuple[int, int], dict[tuple[int, int], list[int]]] = defaultdict(dict)
        for place, (query, target) in enumerate(pairs):
            if target in their_homes:
                (query_block, row), (target_block, column) = our_homes[query], their_homes[target]
                listed[query_block, target_block].setdefault((row, column), []).append(place)
        for query, target in in_patches([each for each in _crossed(len(ours), len(theirs)) if each in listed], shards):
            tile = _tile(blocks[query], blocks[target])
            tiles.append(tile._replace(pairs=tile.pairs._replace(listed=listed[query, target])))
    return tiles


def plan_tiles(search: Search, known: int = 0) -> list[PlannedTile]:
    """Plan a whole search. All against all, the pairs among the first `known` profiles are left out."""
    shards = parse_shard(search.settings.job.shard)[1]
    if search.sides.pairs is not None:
        return plan_pairs(search, search.sides.pairs, shards)
    return plan_triangle(search, shards, known) if search.sides.all_against_all else plan_grid(search, shards)
