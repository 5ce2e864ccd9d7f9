"""Set a search up: load its model, open its indexes, and make the choices that hold for all its tiles."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.indexing.index import Index
from hbscore.indexing.model import ENGINE, SearchModel, load_model
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set, with_byte_look_ups
from hbscore.kernels.paths import Decoding, Method
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import stored
from hbscore.profiles.sides import Sides
from hbscore.runtime import hardware
from hbscore.runtime.notices import notice
from hbscore.search.criteria import Criteria, PrefilterRule, log_p_limit
from hbscore.settings.config import SearchSettings
from hbscore.settings.jobs import JobSettings
from hbscore.settings.search import HitSettings

# A smaller job takes seconds without the prefilter. In a large library it loses least, and serves even one query.
PREFILTER_CELLS, PREFILTER_TARGET_COLUMNS = 2e10, 2_000_000
# A processor that cannot have targets in the prefilter's lanes needs so many query columns to fill them.
PREFILTER_QUERY_COLUMNS = 4096
# A GPU takes 8 queries by 64 targets at a time, and needs a few hundred such patches at work.
GPU_QUERIES = 256
GPU_TILE_SIZE, _EXACT_TILE_SIZE = 2**19, 4096


class Indexes(NamedTuple):
    """The queries, and the target libraries that one model scores them against."""

    model: SearchModel
    queries: Index
    targets: dict[int, Index]
    """Each library under the number that its first profile has among all targets."""

    def locate(self, target: int) -> tuple[Index, int]:
        """Return the index that holds a target, and the target's number in that library."""
        first = max(first for first in self.targets if first <= target)
        return self.targets[first], target - first


class Search(NamedTuple):
    """A search that is ready to be planned and run."""

    sides: Sides
    settings: SearchSettings
    indexes: list[Indexes]
    """There is one entry, or two if only some target libraries have raw counts, which need a model of their own."""
    criteria: Criteria
    tile_size: int
    self_hits: bool
    """Whether each profile of an all-against-all also meets itself."""

    @property
    def identity(self) -> dict[str, Any]:
        """The settings that the hits depend on. Saved work is taken up only where they agree."""
        model, chosen = self.indexes[0].model, replace(self.settings.hits, first_pass=bool(self.criteria.prefilter))
        identity = asdict(model.encoder.settings) | asdict(chosen) | asdict(self.settings.iterating)
        del identity["language_model_folder"]
        identity |= {"tile_size": self.tile_size, "self_hits": self.self_hits}
        return identity | {"engine": ENGINE, "network": model.network}


def with_device_for(sides: Sides, settings: SearchSettings) -> SearchSettings:
    """Keep a search on the CPU if it has too few queries to fill a GPU, unless a GPU would speed up their encoding."""
    job, scoring = settings.job, settings.scoring
    is_dear_to_encode = scoring.language_model or scoring.exact or sides.queries.count_kind == "raw"
    if job.device != "auto" or job.scheduler or is_dear_to_encode or len(sides.queries) >= GPU_QUERIES:
        return settings
    return settings._replace(job=replace(job, device="cpu"))


def decoding_of(model: SearchModel, chosen: HitSettings) -> Decoding:
    """Return how alignments are decoded. The model's temperature is for scores with its network in them."""
    scale, offset = model.decoding if model.encoder.settings.context else (1.0, 0.0)
    return Decoding(scale, offset, chosen.min_confidence, chosen.end_to_end)


def _takes_prefilter(sides: Sides, chosen: HitSettings, log_p: float) -> bool:
    """Tell whether the job would take the prefilter on a CPU."""
    if log_p >= 0 or sides.pairs is not None:
        return False
    if chosen.first_pass is not None:
        return chosen.first_pass
    query_columns, target_columns = int(sides.queries.offsets[-1]), sum(int(each.offsets[-1]) for each in sides.targets)
    cells = query_columns * target_columns / (2 if sides.all_against_all else 1)
    is_large = cells > PREFILTER_CELLS or target_columns >= PREFILTER_TARGET_COLUMNS
    fills_lanes = query_columns >= PREFILTER_QUERY_COLUMNS or with_byte_look_ups(chosen_instruction_set()) is not None
    # A threshold that lets more non-homologs through than the prefilter does would lose most of its hits.
    return is_large and fills_lanes and log_p < math.log(chosen.pass_share)


def _is_on_gpu(job: JobSettings) -> bool:
    """The client of a scheduler does not look at its own devices."""
    return job.device == "gpu" or (not job.scheduler and hardware.is_accelerated())


def _usual_tile_size(sides: Sides, prefiltered: bool) -> int:
    """Tiles are large enough to fill the kernels' lanes, and small enough to share out and to hold in memory."""
    columns = max(sides.queries.offsets[-1], sum(each.offsets[-1] for each in sides.targets))
    # The prefilter leaves so little of a few queries' work that a tile's fixed costs would show.
    is_light = prefiltered and sides.queries.offsets[-1] < PREFILTER_QUERY_COLUMNS
    return int(np.clip(columns // 8, 8192, 2**17 if is_light else 2**16))


def _open_indexes(sides: Sides, model: SearchModel, raw: bool, prefiltered: bool) -> Indexes:
    # A few listed pairs are no reason to keep an index of a whole library.
    opened = partial(Index, model=model, kept=sides.pairs is None)
    is_target = any(library is sides.queries for library in sides.targets)
    queries = opened(sides.queries, role="none" if not prefiltered else "any" if is_target else "query")
    targets, first = {}, 0
    for library in sides.targets:
        if raw == ("raw" in (sides.queries.count_kind, library.count_kind)):
            targets[first] = (
                queries if library is sides.queries else opened(library, role="any" if prefiltered else "none")
            )
        first += len(library)
    return Indexes(model, queries, targets)


def set_up(sides: Sides, mixture: Mixture, settings: SearchSettings, *, self_hits: bool) -> Search:
    """Load the model, choose the criteria and open the indexes. What these lack is left to `complete_indexes`."""
    chosen, job = settings.hits, settings.job
    kinds = sorted({"raw" in (sides.queries.count_kind, library.count_kind) for library in sides.targets})
    has_exact_scores = settings.scoring.exact or any(kinds)
    if has_exact_scores and settings.iterating.iterations > 1:
        raise InputError("iterations average the columns' vectors, so they take neither --exact nor raw counts")
    models = {raw: load_model(settings.scoring, mixture, raw) for raw in kinds}
    model, target_count = models[kinds[0]], chosen.database_size or sides.target_count
    log_p = log_p_limit(chosen.evalue, target_count)

    prefiltered = not model.encoder.settings.exact and _takes_prefilter(sides, chosen, log_p)
    tile_size = _EXACT_TILE_SIZE if has_exact_scores else _usual_tile_size(sides, prefiltered)
    # A GPU has tiles of its own only where it also drops a CPU's prefilter, so runs whose hits agree share a plan.
    if prefiltered and chosen.first_pass is None and _is_on_gpu(job):
        prefiltered, tile_size = False, tile_size if has_exact_scores else GPU_TILE_SIZE

    rule = None
    if prefiltered:
        rule = PrefilterRule(chosen.pass_share, model.indexer.typical_handicap(), sides.all_against_all)
    criteria = Criteria(
        log_p=log_p,
        target_count=target_count,
        alignments=chosen.alignments,
        method=Method(settings.scoring.sum_paths, decoding_of(model, chosen) if chosen.realign else None),
        prefilter=rule,
        all_against_all=sides.all_against_all,
    )
    indexes = [_open_indexes(sides, each, raw, prefiltered) for raw, each in models.items()]
    return Search(sides, settings, indexes, criteria, job.tile_size or tile_size, self_hits)


def complete_indexes(search: Search) -> None:
    """Encode the profiles that the indexes lack, and tell the user how the search will go."""
    sides, settings = search.sides, search.settings
    has_single_sequences = np.mean(stored(sides.queries).rows == 1) > 0.5
    if settings.command == "compare" and has_single_sequences and not settings.scoring.language_model:
        notice("from single sequences, --language-model finds far more remote homologs")
    listed_queries, listed_targets = (None, None) if sides.pairs is None else np.array(sides.pairs).T
    for indexes in search.indexes:
        indexes.queries.complete(settings.job, listed_queries)
        for index in indexes.targets.values():
            index.complete(settings.job, listed_targets)
    if rule := search.criteria.prefilter:
        notice(
            f"a prefilter sets aside about {1 - rule.share:.0%} of unrelated pairs, and with them a few weak "
            "hits; --no-first-pass aligns every pair"
        )
