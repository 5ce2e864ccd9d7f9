"""A search as tiles: pairs of blocks of profiles."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import Block, offsets_of
from hbscore.jobs.plan import Job, parse_shard
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import Library, stored
from hbscore.results.hit import cigar_of, digits_of, marks_of
from hbscore.results.record import Record, to_payload
from hbscore.settings.jobs import JobSettings
from hbscore.settings.search import HitSettings, ScoringSettings
from hbscore.significance.probability import probability
from hbscore.tiling import grid
from hbscore.verbs.search_blocks import Prepared, SearchModel, prepare
from hbscore.verbs.search_model import ENGINE, load_model
from hbscore.verbs.search_tile import Alignment, Criteria, Tile
from hbscore.verbs.sides import Sides

# A further alignment of a pair must be this unlikely by chance, however lax the threshold.
_FURTHER_CHANCE = 0.01
_BLOCK_PROFILES, _LANES = 512, 16


class Members(NamedTuple):
    block: Block
    digests: list[int]
    """Of each profile's content and kind of counts."""


class Listed(NamedTuple):
    place: int
    """In the user's list of pairs."""
    query: int
    target: int


class Detail(NamedTuple):
    """A tile's profiles, by their numbers in the libraries, and the pairs of them that are wanted."""

    queries: list[int]
    targets: list[int]
    listed: list[Listed] | None
    """None for all pairs."""
    least_offset: int | None = None
    """Within one block against itself, target - query must be at least this."""


class SearchJob(NamedTuple):
    job: Job
    identity: dict[str, Any]
    """The settings and the model that the result depends on."""


@dataclass(frozen=True)
class SearchWork:
    model: SearchModel
    criteria: Criteria
    target_count: int
    all_against_all: bool
    known_nulls: dict[int, np.ndarray] = field(default_factory=dict)
    """A large job prepares a block many times, but each profile meets the panel once."""

    def prepare(self, members: Members) -> Prepared:
        return prepare(members.block, members.digests, self.model, self.known_nulls)

    def _record(self, found: Alignment, queries: Prepared, targets: Prepared, detail: Detail, place: int) -> Record:
        numbers, cells = (detail.queries[found.query], detail.targets[found.target]), found.cells
        texts = (
            queries.consensus[queries.encoded.span(found.query)],
            targets.consensus[targets.encoded.span(found.target)],
        )
        if self.all_against_all and numbers[0] > numbers[1]:
            numbers, texts, cells = numbers[::-1], texts[::-1], cells[:, ::-1]
        (qstart, tstart), (qend, tend) = (cells[[0, -1]] + 1).tolist()
        a, b = (np.frombuffer(text.upper().encode(), np.uint8)[side] for text, side in zip(texts, cells.T, strict=True))
        return Record(
            place=place,
            query=numbers[0],
            target=numbers[1],
            score=found.score,
            log10_evalue=found.log_p / math.log(10) + math.log10(self.target_count),
            qstart=qstart,
            qend=qend,
            qlen=len(texts[0]),
            tstart=tstart,
            tend=tend,
            tlen=len(texts[1]),
            cigar=cigar_of(cells),
            evidence=found.evidence,
            matches=len(cells),
            identity=int(np.count_nonzero((a == b) & (a != ord("X")))) / len(cells),
            confidence=None if found.confidence is None else float(found.confidence.mean()),
            alignment=found.number,
            letters=[
                *(texts[0][qstart - 1 : qend], texts[1][tstart - 1 : tend], marks_of(found.bits)),
                "" if found.confidence is None else digits_of(found.confidence),
            ],
            probability=float(probability(found.log_p, self.model.odds)),
        )

    def run(self, queries: Prepared, targets: Prepared, detail: Detail) -> bytes:
        wanted = np.full((len(detail.queries), len(detail.targets)), detail.listed is None)
        places: dict[tuple[int, int], list[int]] = {}
        for place, query, target in detail.listed or ():
            pair = detail.queries.index(query), detail.targets.index(target)
            wanted[pair] = True
            places.setdefault(pair, []).append(place)
        wanted = wanted if detail.least_offset is None else np.triu(wanted, detail.least_offset)
        return to_payload(
            self._record(found, queries, targets, detail, place)
            for found in Tile(queries, targets, wanted, self.model, self.criteria).alignments()
            for place in places.get((found.query, found.target), [0])
        )


def _runs(sizes: np.ndarray, total: int) -> list[slice]:
    """Consecutive items up to a total size and a count, in whole sets of lanes. A larger item goes alone, and whole."""
    ends, runs, start = np.cumsum(sizes), [], 0
    while start < len(sizes):
        taken = min(
            max(int(np.searchsorted(ends, ends[start] - sizes[start] + total, "right")) - start, 1), _BLOCK_PROFILES
        )
        taken -= taken % _LANES * (taken > _LANES and start + taken < len(sizes))
        runs.append(slice(start, start + taken))
        start += taken
    return runs


def _blocks(library: Library, order: np.ndarray, tile_size: int) -> list[list[int]]:
    return [order[run].tolist() for run in _runs(library.lengths[order], tile_size)]


def _read(library: Library, members: list[int]) -> Members:
    store = stored(library)
    block = Block(store.gather("counts", members), store.gather("gaps", members), offsets_of(library.lengths[members]))
    return Members(block, [2 * digest + (library.count_kind == "raw") for digest in store.digests[members].tolist()])


def in_patches(places: list[tuple[int, int]], shards: int) -> list[tuple[int, int]]:
    """Reordered so that every `shards`-th tile lies in one compact patch: a shard then prepares few of the blocks."""

    def patches(part: list[tuple[int, int]], sizes: list[int]) -> list[list[tuple[int, int]]]:
        if len(sizes) == 1:
            return [part]
        side = max((0, 1), key=lambda side: len({place[side] for place in part}))
        part, half = sorted(part, key=lambda place: (place[side], place)), len(sizes) // 2
        return patches(part[: sum(sizes[:half])], sizes[:half]) + patches(part[sum(sizes[:half]) :], sizes[half:])

    shards, order, dealt = min(shards, len(places)), {place: k for k, place in enumerate(places)}, places.copy()
    for shard, patch in enumerate(patches(places, [len(places[k::shards]) for k in range(shards)])):
        dealt[shard::shards] = sorted(patch, key=order.__getitem__)
    return dealt


def _job(sides: Sides, work: SearchWork, tile_size: int, shards: int, self_hits: bool) -> Job:
    libraries = sides.queries, sides.targets
    if sides.pairs is None:
        orders = [np.lexsort((stored(library).digests, library.lengths)) for library in libraries]
    else:
        # In order of first mention, pairs that share no profile fall into few tiles.
        orders = [np.array(list(dict.fromkeys(side))) for side in zip(*sides.pairs, strict=True)]
    blocks = [_blocks(library, order, tile_size) for library, order in zip(libraries, orders, strict=True)]
    homes = [{member: number for number, block in enumerate(side) for member in block} for side in blocks]
    listed: dict[tuple[int, int], list[Listed]] = {}
    for place, (query, target) in enumerate(sides.pairs or ()):
        listed.setdefault((homes[0][query], homes[1][target]), []).append(Listed(place, query, target))
    places = grid(len(blocks[0]), len(blocks[1]), sides.all_against_all)
    places = in_patches([place for place in places if sides.pairs is None or place in listed], shards)
    tiles = [((0, query), (int(not sides.all_against_all), target)) for query, target in places]

    def detail(number: int) -> Detail:
        (query, target), itself = places[number], tiles[number][0] == tiles[number][1]
        return Detail(
            blocks[0][query], blocks[1][target], listed.get(places[number]), int(not self_hits) if itself else None
        )

    return Job(work, tiles, lambda key: _read(libraries[key[0]], blocks[key[0]][key[1]]), detail)


def _default_tile_size(sides: Sides, exact: bool) -> int:
    """Large enough to fill the kernels' lanes, and small enough to share among workers and to hold in memory."""
    return 4096 if exact else int(np.clip(max(sides.queries.offsets[-1], sides.targets.offsets[-1]) // 8, 8192, 32768))


def search_job(
    sides: Sides,
    mixture: Mixture,
    scoring: ScoringSettings,
    chosen: HitSettings,
    running: JobSettings,
    *,
    self_hits: bool,
    learned: Path | None,
) -> SearchJob:
    """`learned` is a model file to use in place of the shipped one, as cross-validation needs."""
    model = load_model(scoring, mixture, "raw" in (sides.queries.count_kind, sides.targets.count_kind), learned)
    scoring, count = model.encoder.settings, len(sides.targets)
    log_p = 0.0 if chosen.evalue is None else math.log(chosen.evalue) - math.log(count) if chosen.evalue else -math.inf
    threshold = chosen.min_confidence if chosen.realign else None
    criteria = Criteria(log_p, min(log_p, math.log(_FURTHER_CHANCE)), chosen.alignments, threshold)
    tile_size = running.tile_size or _default_tile_size(sides, scoring.exact)
    work = SearchWork(model, criteria, count, sides.all_against_all)
    identity = asdict(scoring) | asdict(chosen) | {"tile_size": tile_size, "self_hits": self_hits}
    identity |= {"first_pass": False, "engine": ENGINE, "network": model.digest}
    return SearchJob(_job(sides, work, tile_size, parse_shard(running.shard)[1], self_hits), identity)
