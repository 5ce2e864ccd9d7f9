"""The `compare` and `align` verbs."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from hbscore.files.fingerprint import digest
from hbscore.files.mixtures import load_mixture
from hbscore.files.output import check_output
from hbscore.files.text import PathLike
from hbscore.hardware import find_devices
from hbscore.jobs.plan import shard_tiles
from hbscore.jobs.run import complete, journal_for
from hbscore.parallel import Progress
from hbscore.profiles.inputs import Inputs
from hbscore.results.hits import Hits, check_format
from hbscore.search.model import SearchModel, load_model
from hbscore.search.pipeline import Criteria
from hbscore.settings.config import resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.search import HitFormat, HitSettings, ScoringSettings
from hbscore.verbs.search_job import SearchWork, default_tile_size, search_job
from hbscore.verbs.sides import Pairs, Sides, open_sides

DEFAULT_EVALUE = 10.0
# A further alignment of a pair that was asked for by name must be this unlikely by chance.
_FURTHER_CHANCE = 0.01
# The first pass lets through this many times the pairs that chance would report, and never a smaller share than this.
_FIRST_PASS_SURPLUS, _FIRST_PASS_LEAST = 5, 0.03
# With fewer profiles on a side the first pass cannot fill its lanes, and saves nothing.
_FIRST_PASS_PROFILES = 32


def _criteria(sides: Sides, chosen: HitSettings, evalue: float, exact: bool) -> Criteria:
    count = len(sides.targets)
    log_p = math.log(evalue) - math.log(count) if evalue else -math.inf
    share = max(_FIRST_PASS_SURPLUS * max(evalue, DEFAULT_EVALUE) / count, _FIRST_PASS_LEAST)
    worthwhile = share <= 0.5 and len(sides.queries) >= _FIRST_PASS_PROFILES and sides.pairs is None
    share = share if worthwhile and chosen.first_pass and not exact else 1
    further = min(log_p, math.log(_FURTHER_CHANCE))
    return Criteria(log_p, further, share, chosen.alignments, chosen.min_confidence if chosen.realign else None)


def run_search(
    command: str,
    query: Inputs,
    target: Inputs | None,
    pairs: Pairs | None,
    output: PathLike | None,
    format: HitFormat,
    resume: bool,
    config: PathLike | None,
    progress: Progress | None,
    settings: dict[str, Any],
    model_for: Callable[..., SearchModel] = load_model,
) -> Hits:
    groups = ModelSettings, ProfileSettings, ScoringSettings, HitSettings, JobSettings
    prior, reading, scoring, chosen, running = resolve(config, settings, *groups)
    check_format(format)
    check_output(output, [config, pairs, prior.mixture])
    if not running.scheduler:
        find_devices(running.device)
    mixture, sides = load_mixture(prior.mixture), open_sides(query, target, pairs, prior, reading, output)
    model = model_for(
        scoring, mixture, "raw" if "raw" in (sides.queries.count_kind, sides.targets.count_kind) else "effective"
    )
    scoring, self_hits = model.scoring.settings, format == "matrix"
    chosen = replace(chosen, realign=chosen.realign or command == "align")
    if chosen.evalue is None and command == "compare" and format != "matrix":
        chosen = replace(chosen, evalue=DEFAULT_EVALUE)
    # No E-value is greater than the number of targets, and JSON has no infinity.
    chosen = replace(chosen, evalue=None) if chosen.evalue == math.inf else chosen
    criteria = _criteria(sides, chosen, math.inf if chosen.evalue is None else chosen.evalue, scoring.exact)
    tile_size = running.tile_size or default_tile_size(sides, scoring.exact)
    job = search_job(
        sides, SearchWork(model, criteria, len(sides.targets), sides.all_against_all), tile_size, self_hits
    )
    recorded = asdict(scoring) | asdict(chosen) | {"tile_size": tile_size, "self_hits": self_hits}
    recorded["network"] = model.scoring.network and digest(*model.scoring.network.values())
    header = sides.header(command, mixture, recorded) | {"output_format": format}
    with journal_for(job, header, output, running, resume) as journal:
        complete(job, journal, running, progress)
        hits = Hits(header, map(journal.payload, shard_tiles(len(job.tiles), running.shard)))
        if output is not None and not running.shard:
            hits.write(output, format)
    return hits


def compare(
    query: Inputs,
    target: Inputs | None = None,
    output: PathLike | None = None,
    *,
    format: HitFormat = "tsv",
    resume: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Hits:
    """Align every query with every target, or with no `target` all against all, and rank the hits by E-value.

    Inputs are paths, profiles, libraries or lists of them. `settings` are the command's flags, as keywords.
    """
    return run_search("compare", query, target, None, output, format, resume, config, progress, settings)


def align(
    query: Inputs,
    target: Inputs | None = None,
    output: PathLike | None = None,
    *,
    pairs: Pairs | None = None,
    format: HitFormat | None = None,
    resume: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Hits:
    """Posterior-decoded alignments of every pair, or of `pairs`: a file, or a list of (query, target) names.

    `output` gets the table of `compare` if there are `pairs` or its name ends in .tsv, and otherwise readable text.
    """
    format = format or ("tsv" if pairs is not None or str(output).endswith(".tsv") else "text")
    return run_search("align", query, target, pairs, output, format, resume, config, progress, settings)
