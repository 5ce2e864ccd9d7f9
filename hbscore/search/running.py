"""Run a search's tiles as a job, on this machine or on Dask's workers, and collect their records."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from hbscore.encoding.block import Block
from hbscore.indexing.model import SearchModel
from hbscore.indexing.piece import Piece
from hbscore.jobs.journal import Journal
from hbscore.jobs.plan import Job
from hbscore.jobs.run import payloads_of, results_of
from hbscore.profiles.library import stored
from hbscore.profiles.sides import Sides
from hbscore.results.filters import filtered
from hbscore.results.first_sequences import FirstSequences
from hbscore.results.hit import Record
from hbscore.results.payloads import records_in, to_payload
from hbscore.results.ranking import Ranking
from hbscore.runtime.parallel import Progress
from hbscore.search.alignments import align_pairs
from hbscore.search.criteria import Criteria
from hbscore.search.plan import PlannedBlock, PlannedTile, plan_pairs
from hbscore.search.setup import Search
from hbscore.search.tile import Prepared, Tile, TilePairs

if TYPE_CHECKING:
    from hbscore.search.resident import Residents

Steps = Callable[[Tile, Criteria], list[Record]]


class _StoredBlock(NamedTuple):
    """A block as it is read from an index and sent to a worker."""

    piece: Piece
    counts: Block | None
    model_kind: str


@dataclass(frozen=True)
class _Work:
    """What a worker needs to do any tile. It is sent once, so blocks only name their model."""

    steps: Steps
    criteria: Criteria
    models: dict[str, SearchModel]
    _kept: dict[str, "Residents"] = field(default_factory=dict)

    def residents(self) -> "Residents":
        """Return the blocks on the accelerators. They need JAX, so they are made at the first call."""
        from hbscore.search.resident import Residents

        return self._kept.setdefault("residents", Residents())

    def prepare(self, block: _StoredBlock) -> Prepared:
        return Prepared(block.piece, block.counts, self.models[block.model_kind])

    def run(self, queries: Prepared, targets: Prepared, pairs: TilePairs) -> bytes:
        tile = Tile(queries, targets, pairs, self.models[queries.model_kind], self.residents)
        return to_payload(self.steps(tile, self.criteria))


def _read(block: PlannedBlock) -> _StoredBlock:
    index, model = block.index, block.index.model
    counts = index.counts(block.members) if model.encoder.settings.exact else None
    return _StoredBlock(index.piece(block.members), counts, model.kind)


def job_of(steps: Steps, criteria: Criteria, search: Search, tiles: list[PlannedTile]) -> Job:
    work = _Work(steps, criteria, {each.model.kind: each.model for each in search.indexes})
    return Job(work, [(tile.queries, tile.targets) for tile in tiles], _read, lambda number: tiles[number].pairs)


def with_sequences(records: Iterable[Record], sides: Sides, sent: FirstSequences | None = None) -> Iterator[Record]:
    """Give records the first sequences of their profiles, which hhr files show, unless they were `sent` already."""
    sent = sent or FirstSequences(sides.all_against_all)
    return sent.attached(records, stored(sides.queries).sequence, sides.target_sequence)


def _decoding_waits(search: Search) -> bool:
    """Decoding waits until --max-hits has chosen, unless the choice goes by the spans or is left to `merge`."""
    filters, criteria = search.settings.filters, search.criteria
    by_spans = filters.min_coverage or filters.min_query_coverage or filters.min_target_coverage or filters.annotate
    is_whole_job = search.sides.pairs is None and not search.settings.job.shard
    decodes_one = criteria.method.decoding is not None and criteria.alignments == 1
    # The rounding of exact scores depends on the other profiles of their tile, so aligning again would change them.
    is_exact = any(each.model.encoder.settings.exact for each in search.indexes)
    return bool(filters.max_hits) and decodes_one and is_whole_job and not by_spans and not is_exact


def run_tiles(
    steps: Steps, search: Search, tiles: list[PlannedTile], journal: Journal, progress: Progress | None
) -> Iterator[Record]:
    """Yield the records of all tiles. Those that the journal lacks run meanwhile, so hits are ranked as they come."""
    criteria, settings, sent = search.criteria, search.settings.job, FirstSequences(search.sides.all_against_all)
    if _decoding_waits(search):
        criteria = criteria._replace(method=criteria.method._replace(decoding=None))

    def for_merging(_: int, payload: bytes) -> bytes:
        """`merge` has no library to take first sequences from."""
        return to_payload(with_sequences(records_in([payload]), search.sides, sent))

    job = job_of(steps, criteria, search, tiles)
    return records_in(payloads_of(job, journal, settings, progress, for_merging if settings.shard else None))


def align_again(search: Search, records: Iterable[Record], criteria: Criteria) -> Iterator[Record]:
    """Align the pairs of these records anew, under other criteria."""
    pairs = {(record.query, record.target) for record in records}
    if search.sides.all_against_all:
        pairs = {(min(pair), max(pair)) for pair in pairs}
    if not pairs:
        return
    job = job_of(align_pairs, criteria, search, plan_pairs(search, sorted(pairs), shards=1))
    with closing(results_of(job, range(len(job.tiles)), search.settings.job)) as results:
        yield from (replace(record, place=0) for record in records_in(payload for _, payload in results))


def decode_waiting(search: Search, records: Iterable[Record]) -> Iterator[Record]:
    """Pass records on, and decode those that have waited for it, in this run or in one that was resumed."""
    filters, waits, waiting = search.settings.filters, _decoding_waits(search), []
    if waits:
        records = Ranking(filtered(records, filters, mirror=search.sides.all_against_all), filters.max_hits)
    for record in records:
        if waits or (search.criteria.method.decoding and record.confidence is None):
            waiting.append(record)
        else:
            yield record
    yield from align_again(search, waiting, search.criteria._replace(log_p=0.0))
