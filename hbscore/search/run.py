"""A whole search: its indexes, the choices that are made once for all tiles, and what is left to do after them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hbscore.indexing.index import Index
from hbscore.indexing.model import ENGINE, SearchModel
from hbscore.jobs.plan import Job, parse_shard
from hbscore.jobs.run import results_of
from hbscore.kernels.paths import Decoding, Method
from hbscore.profiles.library import Library
from hbscore.results.filters import filtered
from hbscore.results.ranking import Ranking
from hbscore.results.record import Record, records_in
from hbscore.runtime import hardware
from hbscore.runtime.notices import notice
from hbscore.search.candidates import PrefilterRule
from hbscore.search.plan import Plan, by_library, plan_grid, plan_pairs, plan_triangle
from hbscore.search.tile import Criteria, SearchWork, judged
from hbscore.settings.jobs import JobSettings
from hbscore.settings.results import ResultSettings
from hbscore.settings.search import HitSettings
from hbscore.significance.calibration import PairNulls, pair_nulls

# A smaller job takes seconds without the first pass. With fewer query columns, most of its lanes would be empty.
PREFILTER_CELLS, PREFILTER_QUERY_COLUMNS = 2e10, 4096
_PROFILES_AT_ONCE, _PAIRS_AT_ONCE = 1024, 32
GPU_TILE_SIZE = 2**19


class Task(NamedTuple):
    queries: Library
    targets: Sequence[Library]
    all_against_all: bool
    self_hits: bool
    pairs: Sequence[tuple[int, int]] | None = None
    wanted: np.ndarray | None = None
    """The numbers of the targets to search, if the others are left to another model."""

    @property
    def columns(self) -> tuple[int, int]:
        return int(self.queries.offsets[-1]), sum(int(each.offsets[-1]) for each in self.targets)

    @property
    def cells(self) -> float:
        return math.prod(self.columns) / (2 if self.all_against_all else 1)


def log_p_limit(evalue: float | None, target_count: float) -> float:
    return 0.0 if evalue is None else math.log(evalue) - math.log(target_count) if evalue else -math.inf


def _takes_prefilter(task: Task, exact: bool, chosen: HitSettings, log_p: float) -> bool:
    """On a CPU."""
    if exact or log_p >= 0 or task.pairs is not None:
        return False
    if chosen.first_pass is not None:
        return chosen.first_pass
    is_large = task.cells > PREFILTER_CELLS and task.columns[0] >= PREFILTER_QUERY_COLUMNS
    # A threshold that lets more strangers through than the pass does would lose most of its hits.
    return is_large and log_p < math.log(chosen.pass_share)


def _is_on_gpu(running: JobSettings) -> bool:
    """The client of a scheduler does not look at its own devices."""
    return running.device == "gpu" or (not running.scheduler and hardware.current().accelerated)


def _default_tile_size(task: Task, exact: bool) -> int:
    """Large enough to fill the kernels' lanes, and small enough to share among workers and to hold in memory."""
    return 4096 if exact else int(np.clip(max(task.columns) // 8, 8192, 65536))


class Search:
    def __init__(
        self, task: Task, model: SearchModel, chosen: HitSettings, filters: ResultSettings, running: JobSettings
    ) -> None:
        self.task, self.model, self._filters, self._running = task, model, filters, running
        scoring, count = model.encoder.settings, chosen.database_size or sum(map(len, task.targets))
        log_p = log_p_limit(chosen.evalue, count)
        on_cpu = _takes_prefilter(task, scoring.exact, chosen, log_p)
        # A GPU has tiles of its own only where it also drops a CPU's first pass, so runs whose hits agree share a plan.
        dropped = on_cpu and chosen.first_pass is None and _is_on_gpu(running)
        self._tile_size = running.tile_size or (GPU_TILE_SIZE if dropped else _default_tile_size(task, scoring.exact))
        chosen = replace(chosen, first_pass=on_cpu and not dropped)
        rule = PrefilterRule(chosen.pass_share, task.all_against_all) if chosen.first_pass else None
        scale, offset = model.decoding if scoring.context else (1.0, 0.0)
        decoding = Decoding(scale, offset, chosen.min_confidence, chosen.end_to_end)
        method = Method(scoring.sum_paths, decoding if chosen.realign else None)
        self.criteria = Criteria(log_p, count, chosen.alignments, method, rule, task.all_against_all)
        # A few listed pairs are no reason to index a whole library.
        options = {"kept": task.pairs is None, "prefiltered": rule is not None}
        indexes = {id(each): each for each in (task.queries, *task.targets)}
        opened = {key: Index(each, model, **options) for key, each in indexes.items()}
        self.queries, self.targets = [opened[id(task.queries)]], [opened[id(each)] for each in task.targets]
        # Decoding waits until --max-hits has chosen, unless the choice goes by the spans, or is left to `merge`.
        by_spans = (
            replace(filters, min_coverage=0, min_query_coverage=0, min_target_coverage=0, annotate=False) != filters
        )
        self._waits = bool(filters.max_hits and method.decoding) and task.pairs is None
        self._waits &= chosen.alignments == 1 and not by_spans and not running.shard
        self.identity: dict[str, Any] = asdict(scoring) | asdict(chosen) | {"tile_size": self._tile_size}
        self.identity |= {"self_hits": task.self_hits, "engine": ENGINE, "network": model.network}
        del self.identity["language_model_folder"]

    def _plan(self, done: int) -> Plan:
        task, size, shards = self.task, self._tile_size, parse_shard(self._running.shard)[1]
        if task.pairs is not None:
            return plan_pairs(self.queries, self.targets, task.pairs, size, shards)
        if task.all_against_all:
            return plan_triangle(self.queries, size, shards, self_hits=task.self_hits, done=done)
        return plan_grid(self.queries, self.targets, size, shards, task.wanted)

    def job(self, done: int = 0) -> Job:
        """All against all, the pairs among the first `done` profiles are known already."""
        undecoded = self.criteria._replace(method=self.criteria.method._replace(decoding=None))
        return self._plan(done).job(SearchWork(self.model, undecoded if self._waits else self.criteria))

    def begin(self) -> None:
        """Make what the indexes lack, and say how the search will go."""
        listed = (None, self.task.wanted) if self.task.pairs is None else np.array(self.task.pairs).T
        for side, numbers in zip((self.queries, self.targets), listed, strict=True):
            for index, own, _ in by_library(side, numbers):
                index.complete(self._running, own)
        if rule := self.criteria.first_pass:
            notice(
                f"a first pass sets aside about {1 - rule.share:.0%} of unrelated pairs, and with them a few weak "
                "hits; --no-first-pass aligns every pair"
            )

    def consensus_letters(self) -> list[str]:
        """Of each query."""
        (index,), letters = self.queries, []
        for members in np.array_split(np.arange(len(index.library)), len(index.library) // _PROFILES_AT_ONCE + 1):
            piece = index.piece(members)
            text = piece.columns["consensus"].tobytes().decode()
            letters += [text[start:stop] for start, stop in pairwise(piece.offsets.tolist())]
        return letters

    @cached_property
    def _nulls(self) -> np.ndarray:
        return self.queries[0].entries(np.arange(len(self.task.queries)))["null"]

    def judged_again(self, records: list[Record]) -> Iterator[Record]:
        """Of an all-against-all: those whose evidence is enough for this search, with its E-values."""
        for start in range(0, len(records), _PAIRS_AT_ONCE):
            some = records[start : start + _PAIRS_AT_ONCE]
            queries, targets = self._nulls[[[record.query for record in some], [record.target for record in some]]]
            grid = pair_nulls(queries, targets, self.model.calibration)
            evidence = np.array([record.evidence for record in some])
            verdicts = judged(evidence, PairNulls(*map(np.diag, grid)), self.model, self.criteria)
            for record, verdict in zip(some, verdicts, strict=True):
                if verdict.log_p <= self.criteria.limit(record.alignment):
                    yield record._replace(log10_evalue=verdict.log10_evalue, probability=verdict.probability)

    def _pair(self, record: Record) -> tuple[int, int]:
        turned = self.task.all_against_all and record.query > record.target
        return (record.target, record.query) if turned else (record.query, record.target)

    def _listed(self, pairs: list[tuple[int, int]], criteria: Criteria) -> Iterator[Record]:
        plan = plan_pairs(self.queries, self.targets, pairs, self._tile_size, 1)
        job = plan.job(SearchWork(self.model, criteria._replace(first_pass=None)))
        with closing(results_of(job, range(len(job.tiles)), self._running)) as results:
            yield from (record._replace(place=0) for record in records_in(payload for _, payload in results))

    def aligned_again(self, records: Iterable[Record]) -> Iterator[Record]:
        """All the alignments that this search allows to the pairs of these records."""
        if pairs := sorted(set(map(self._pair, records))):
            yield from self._listed(pairs, self.criteria)

    def finished(self, records: Iterable[Record]) -> Iterator[Record]:
        """The tiles' records, with those decoded that have waited for it, in this run or in one that was resumed."""
        if self._waits:
            records = Ranking(
                filtered(records, self._filters, mirror=self.task.all_against_all), self._filters.max_hits
            )
        waiting = set()
        for record in records:
            if self._waits or (self.criteria.method.decoding and record.confidence is None):
                waiting.add(self._pair(record))
            else:
                yield record
        if waiting:
            yield from self._listed(sorted(waiting), self.criteria._replace(log_p=0.0))
