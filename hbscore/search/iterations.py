"""An iterated search, as in PSI-BLAST and HHblits: each query is enriched with its sure hits, and searched again.

Only queries are enriched, so a query's result does not depend on the other queries, and a shard is a share of them.
Two rules keep a false hit from confirming itself. A hit that is included keeps the E-value and the alignment that it
had before it was. And no hit of an enriched query counts as surer than the hits in that query are on average.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hbscore.jobs.journal import Journal, JournalPart
from hbscore.jobs.plan import parse_shard, shard_tiles
from hbscore.jobs.run import complete
from hbscore.results.hit import Record
from hbscore.results.payloads import records_in, to_payload
from hbscore.runtime.notices import notice
from hbscore.runtime.parallel import Progress
from hbscore.search.criteria import Criteria, log_p_limit
from hbscore.search.enrichment import EnrichedQueries, chosen_hits
from hbscore.search.plan import plan_queries, plan_triangle
from hbscore.search.running import Steps, job_of, with_sequences
from hbscore.search.setup import Search
from hbscore.significance.probability import probability

# A finished shard holds its hits in this many tiles, so that none outgrows a value in SQLite.
_TILES_A_SHARD, _RECORDS_A_TILE = 32, 100_000
_PROGRESS_STEPS = 1000


def _no_surer_than(record: Record, floor: float, search: Search) -> Record:
    """Add the E-value `floor` to a hit's own, since the hit is false too if the hits that brought it are."""
    count = search.criteria.target_count
    log_evalue = np.logaddexp(record.log10_evalue * math.log(10), math.log(floor) if floor else -math.inf)
    log_p = min(float(log_evalue) - math.log(count), 0)
    chance = float(probability(log_p, search.indexes[0].model.odds))
    return replace(record, log10_evalue=log_p / math.log(10) + math.log10(count), probability=chance)


@dataclass(frozen=True)
class _Iteration:
    """One iteration whose tiles are done. Its records are read from the journal whenever they are needed."""

    number: int
    journal: JournalPart
    is_triangle: bool
    """Whether each pair was searched once, and stands for both directions."""
    floors: dict[int, float]
    """For each enriched query, the mean E-value of the hits that went into it."""

    def records(self, search: Search) -> Iterator[Record]:
        for record in records_in(map(self.journal.payload, sorted(self.journal.numbers()))):
            if record.query in self.floors:
                record = _no_surer_than(record, self.floors[record.query], search)
            yield record
            if self.is_triangle and record.query != record.target:
                yield record.mirrored()


def stored_tile_count(search: Search) -> int:
    """Return the number of tiles that `merge` will find in all the shards of an iterated search."""
    return _TILES_A_SHARD * parse_shard(search.settings.job.shard)[1]


def _passes(record: Record, criteria: Criteria) -> bool:
    log_p = (record.log10_evalue - math.log10(criteria.target_count)) * math.log(10)
    return log_p <= criteria.limit(record.alignment) + 1e-12


def _is_copy(record: Record, search: Search) -> bool:
    """Tell whether a hit's target is the query itself, under any name. It has nothing to add."""
    indexes = search.indexes[0]
    index, number = indexes.locate(record.target)
    return bool(indexes.queries.digests[record.query] == index.digests[number])


def _run_iteration(
    steps: Steps, search: Search, number: int, hits: dict[int, list[Record]], journal: Journal, progress: Progress
) -> _Iteration:
    """Search with the plain queries, or after the first iteration with those that have `hits` to enrich them."""
    job, inclusion = search.settings.job, search.settings.iterating.inclusion_evalue
    log_p = max(search.criteria.log_p, log_p_limit(inclusion, search.criteria.target_count))
    is_triangle = number == 1 and search.sides.all_against_all and not job.shard
    criteria = search.criteria._replace(log_p=log_p, all_against_all=is_triangle)
    if is_triangle:
        tiles = plan_triangle(search, shards=1)
    elif number == 1:
        own = np.array(shard_tiles(len(search.sides.queries), job.shard), int)
        tiles = plan_queries(search, search.indexes[0].queries, own)
    else:
        # An enriched query has no codes, so it cannot take a target's part in the prefilter.
        criteria = criteria._replace(prefilter=criteria.prefilter and criteria.prefilter._replace(by_rank=False))
        tiles = plan_queries(search, EnrichedQueries(search, hits), np.array(sorted(hits)))
    part = journal.part(number)
    complete(job_of(steps, criteria, search, tiles), part, replace(job, shard=None), progress)
    floors = {query: float(np.mean([10**hit.log10_evalue for hit in own])) for query, own in hits.items()}
    return _Iteration(number, part, is_triangle, floors)


def _iterated(steps: Steps, search: Search, journal: Journal, progress: Progress | None) -> Iterator[Record]:
    most, inclusion = search.settings.iterating.iterations, search.settings.iterating.inclusion_evalue
    including = search.criteria._replace(log_p=log_p_limit(inclusion, search.criteria.target_count))
    iterations: list[_Iteration] = []
    included: dict[int, dict[int, Record]] = defaultdict(dict)
    first_found: dict[tuple[int, int], int] = {}
    last_searched: dict[int, int] = defaultdict(lambda: 1)
    enriching: dict[int, list[Record]] = {}

    def tell(done: int, total: int) -> None:
        if progress:
            progress(_PROGRESS_STEPS * len(iterations) + _PROGRESS_STEPS * done // total, _PROGRESS_STEPS * most)

    for number in range(1, most + 1):
        iterations.append(_run_iteration(steps, search, number, enriching, journal, tell))
        last_searched |= dict.fromkeys(enriching, number)
        grown = set()
        for record in iterations[-1].records(search):
            if _passes(record, search.criteria):
                first_found.setdefault((record.query, record.target), number)
            is_new = number < most and record.alignment == 1 and record.target not in included[record.query]
            if is_new and _passes(record, including) and not _is_copy(record, search):
                included[record.query][record.target] = replace(record, iteration=number)
                grown.add(record.query)
        if not grown:
            break
        enriching = {query: chosen_hits(list(included[query].values())) for query in grown}
        notice(f"iteration {number + 1}: searching again with {len(grown):,} of the queries, enriched by their hits")
    if progress and len(iterations) < most:
        progress(_PROGRESS_STEPS * most, _PROGRESS_STEPS * most)

    for iteration in iterations:
        for record in iteration.records(search):
            kept = included[record.query].get(record.target)
            source = kept.iteration if kept else last_searched[record.query]
            if iteration.number == source and _passes(record, search.criteria):
                yield replace(record, iteration=first_found[record.query, record.target])


def run_iterations(steps: Steps, search: Search, journal: Journal, progress: Progress | None) -> Iterator[Record]:
    """Run the iterations that the journal lacks, and return each query's hits. A shard also stores them for `merge`."""
    shard = search.settings.job.shard
    if not shard:
        return _iterated(steps, search, journal, progress)
    own, done = shard_tiles(stored_tile_count(search), shard), journal.numbers()
    if own[-1] not in done:
        records = with_sequences(_iterated(steps, search, journal, progress), search.sides)
        for number in own:
            payload = to_payload(islice(records, None if number == own[-1] else _RECORDS_A_TILE))
            if number not in done:
                journal.add(number, payload)
    journal.drop_parts()
    return records_in(map(journal.payload, own))
