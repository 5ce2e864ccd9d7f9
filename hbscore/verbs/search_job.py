"""A search as tiles: blocks of profiles of like length, or chunks of a list of pairs."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.jobs.plan import Job
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import Library
from hbscore.results.hit import cigar_of, digits_of, marks_of
from hbscore.search.model import SearchModel, load_model
from hbscore.search.pipeline import Criteria, Found, search_tile
from hbscore.search.scoring import Block
from hbscore.search.tile import Side, make_side
from hbscore.settings.jobs import JobSettings
from hbscore.settings.search import HitSettings, ScoringSettings
from hbscore.tiling import grid
from hbscore.verbs.sides import Sides

_BLOCK_PROFILES = 512
_CHUNK_PAIRS = 128


class Detail(NamedTuple):
    """A tile's profiles, by their numbers in the libraries, and the pairs of them that are wanted."""

    queries: list[int]
    targets: list[int]
    listed: list[tuple[int, int, int]] | None
    """Place in the user's list, query and target; None for all pairs."""
    least_offset: int | None = None
    """Within one block against itself, target - query must be at least this."""


@dataclass(frozen=True)
class SearchWork:
    model: SearchModel
    criteria: Criteria
    target_count: int
    all_against_all: bool

    def prepare(self, block: Block) -> Side:
        return make_side(block, self.model.scoring, self.model.reduction)

    def _record(self, found: Found, queries: Side, targets: Side, detail: Detail) -> list[object]:
        numbers = detail.queries[found.query], detail.targets[found.target]
        profiles, cells = (queries.profiles[found.query], targets.profiles[found.target]), found.cells
        if self.all_against_all and numbers[0] > numbers[1]:
            numbers, profiles, cells = numbers[::-1], profiles[::-1], cells[:, ::-1]
        spans = [(int(side[0]) + 1, int(side[-1]) + 1, len(p)) for side, p in zip(cells.T, profiles, strict=True)]
        letters = [p.consensus[first - 1 : last] for p, (first, last, _) in zip(profiles, spans, strict=True)]
        a, b = (
            np.frombuffer(text.upper().encode(), np.uint8)[side - side[0]]
            for text, side in zip(letters, cells.T, strict=True)
        )
        identity = float(np.mean((a == b) & (a != ord("X"))))
        confidence = None if found.confidence is None else float(found.confidence.mean())
        letters += [marks_of(found.bits), "" if found.confidence is None else digits_of(found.confidence)]
        log10_evalue = float(found.log_p) / math.log(10) + math.log10(self.target_count)
        return [
            *(*numbers, float(found.score), log10_evalue, *spans[0], *spans[1], cigar_of(cells)),
            *(float(found.evidence), len(cells), identity, confidence, found.number, letters),
        ]

    def run(self, queries: Side, targets: Side, detail: Detail) -> bytes:
        wanted = np.full((len(detail.queries), len(detail.targets)), detail.listed is None)
        places: dict[tuple[int, int], list[int]] = {}
        for place, query, target in detail.listed or ():
            pair = detail.queries.index(query), detail.targets.index(target)
            wanted[pair] = True
            places.setdefault(pair, []).append(place)
        wanted = wanted if detail.least_offset is None else np.triu(wanted, detail.least_offset)
        hits = search_tile(queries, targets, wanted, self.model, self.criteria) if wanted.any() else []
        records = [
            [place, *self._record(hit, queries, targets, detail)] for hit in hits for place in places.get(hit[:2], [0])
        ]
        return json.dumps(records).encode()


def default_tile_size(sides: Sides, exact: bool) -> int:
    """Large enough to fill the kernels' lanes, and small enough to share among workers and to hold in memory."""
    return 4096 if exact else int(np.clip(max(sides.queries.offsets[-1], sides.targets.offsets[-1]) // 5, 8192, 32768))


def _runs(sizes: np.ndarray, total: int, count: int) -> list[slice]:
    """Consecutive items up to a total size and a count. An item that is larger goes alone, and whole."""
    ends, runs, start = np.cumsum(sizes), [], 0
    while start < len(sizes):
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + total, "right"))
        runs.append(slice(start, min(max(fitting, start + 1), start + count)))
        start = runs[-1].stop
    return runs


def _blocks(library: Library, tile_size: int) -> list[list[int]]:
    order = np.lexsort((library._digests, library.lengths))
    return [order[run].tolist() for run in _runs(library.lengths[order], tile_size, _BLOCK_PROFILES)]


def read_block(library: Library, members: list[int]) -> Block:
    counts, gaps = (library._gather(field, members) for field in ("counts", "gaps"))
    return Block(counts, gaps, library.lengths[members], library._digests[members])


def _tiles(sides: Sides, work: SearchWork, tile_size: int, self_hits: bool) -> Job:
    libraries = sides.queries, sides.targets
    if sides.pairs is None:
        blocks = [_blocks(library, tile_size) for library in libraries]
        places = grid(len(blocks[0]), len(blocks[1]), sides.all_against_all)
        tiles = [((0, query), (int(not sides.all_against_all), target)) for query, target in places]
        chunks = None
    else:
        listed = sorted(((place, *pair) for place, pair in enumerate(sides.pairs)), key=lambda entry: entry[1:])
        sizes = np.array([sides.queries.lengths[query] + sides.targets.lengths[target] for _, query, target in listed])
        chunks = [listed[run] for run in _runs(sizes, 2 * tile_size, _CHUNK_PAIRS)]
        blocks = [[sorted({entry[side] for entry in chunk}) for chunk in chunks] for side in (1, 2)]
        tiles = [((0, number), (1, number)) for number in range(len(chunks))]

    def detail(number: int) -> Detail:
        first, second = tiles[number]
        members = (blocks[side][block] for side, block in (first, second))
        return Detail(
            next(members),
            next(members),
            chunks[number] if chunks else None,
            int(not self_hits) if first == second else None,
        )

    return Job(work, tiles, lambda key: read_block(libraries[key[0]], blocks[key[0]][key[1]]), detail)


class SearchJob(NamedTuple):
    job: Job
    identity: dict[str, Any]
    """The settings and the model that the result depends on."""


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
    model = load_model(
        scoring, mixture, "raw" if "raw" in (sides.queries.count_kind, sides.targets.count_kind) else "effective"
    )
    scoring = model.scoring.settings
    log_p = (
        math.inf
        if chosen.evalue is None
        else math.log(chosen.evalue / len(sides.targets))
        if chosen.evalue
        else -math.inf
    )
    criteria = Criteria(
        log_p, min(log_p, math.log(0.01)), 1, chosen.alignments, chosen.min_confidence if chosen.realign else None
    )
    tile_size = running.tile_size or default_tile_size(sides, scoring.exact)
    job = _tiles(sides, SearchWork(model, criteria, len(sides.targets), sides.all_against_all), tile_size, self_hits)
    return SearchJob(job, asdict(scoring) | asdict(chosen) | {"tile_size": tile_size, "self_hits": self_hits})
