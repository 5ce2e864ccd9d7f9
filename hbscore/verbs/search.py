"""The `compare` and `align` verbs."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from hbscore.errors import InputError
from hbscore.files.mixtures import load_mixture
from hbscore.files.text import PathLike
from hbscore.indexing.model import load_model
from hbscore.jobs.plan import shard_tiles
from hbscore.jobs.run import calling_device, complete, journal_for
from hbscore.parallel import Progress
from hbscore.profiles.inputs import Inputs
from hbscore.results.destination import check_hits_output
from hbscore.results.hits import Hits
from hbscore.results.record import records_in
from hbscore.search.run import Search, Task
from hbscore.settings.config import changed, resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import EDGE_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings, ScoringSettings
from hbscore.verbs.search_output import for_annotation, with_output
from hbscore.verbs.search_sides import Targets, named_targets, open_search_sides
from hbscore.verbs.search_update import Earlier
from hbscore.verbs.sides import Pairs

DEFAULT_EVALUE = 10.0


def _hit_settings(command: str, format: HitFormat, chosen: HitSettings, given: dict[str, Any]) -> HitSettings:
    """With the defaults that depend on the command and on the format."""
    if command == "align" and given.get("realign") is None:
        chosen = replace(chosen, realign=True)
    if chosen.evalue is None and command == "compare" and format != "matrix":
        return replace(chosen, evalue=EDGE_EVALUE if format == "abc" else DEFAULT_EVALUE)
    # No E-value is greater than the number of targets, and JSON has no infinity.
    return replace(chosen, evalue=None) if chosen.evalue == math.inf else chosen


def _check_update(target: object, format: HitFormat, running: JobSettings) -> None:
    if target is not None:
        raise InputError("--update is for all against all: give one library, and no target")
    if running.shard:
        raise InputError("--update takes no --shard: only the new pairs are aligned, on this machine or by --scheduler")
    if format in ("text", "hhr", "matrix"):
        raise InputError(f"a table lacks some of what --format {format} shows; search again without --update")


def run_search(
    command: str,
    query: Inputs,
    target: Targets | None,
    pairs: Pairs | None,
    output: PathLike | None,
    format: HitFormat,
    resume: bool,
    config: PathLike | None,
    progress: Progress | None,
    settings: dict[str, Any],
    learned: Path | None = None,
    *,
    overwrite: bool = False,
    update: PathLike | None = None,
) -> Hits:
    """`learned` is a model file to use in place of the shipped one, as cross-validation needs."""
    groups = ModelSettings, ProfileSettings, ScoringSettings, HitSettings, ResultSettings, JobSettings
    prior, reading, scoring, chosen, filters, running = resolve(config, settings, *groups)
    given = [query, target, *named_targets(target).values(), config, pairs, prior.mixture, update]
    place = check_hits_output(output, format, given, shard=running.shard, overwrite=overwrite)
    chosen = _hit_settings(command, format, for_annotation(chosen, filters, settings), settings)
    if update is not None:
        _check_update(target, format, running)
    with calling_device(running):
        mixture, sides = load_mixture(prior.mixture), open_search_sides(query, target, pairs, prior, reading, place)
        queries, earlier = sides.first.queries, None if update is None else Earlier(update, sides.first.queries)
        model = load_model(scoring, mixture, "raw" in (queries.count_kind, sides.first.targets.count_kind), learned)
        task = Task(queries, sides.targets, sides.first.all_against_all, format == "matrix", sides.first.pairs)
        search = Search(task, model, chosen, filters, running)
        header = with_output(sides.header(command, mixture, search.identity), sides, output, format, running.shard)
        header = header._replace(
            filters=changed(replace(filters, evalue=None)), changed=changed(scoring) | changed(chosen)
        )
        if earlier and (earlier := earlier.checked(header.identity, search)):
            header.identity["update"] = earlier.count
        job = search.job(done=earlier.count if earlier else 0)
        with journal_for(job, header.stored(), place, running, resume) as journal:
            if command == "compare" and not scoring.language_model:
                sides.mention_language_model()
            search.begin()
            complete(job, journal, running, progress)
            payloads = map(journal.payload, shard_tiles(len(job.tiles), running.shard))
            records = search.finished(chain(records_in(payloads), earlier.records(search) if earlier else ()))
            hits = Hits(header, records)
            if output is not None and not running.shard:
                hits.write(output, format, overwrite=overwrite)
    return hits


def compare(
    query: Inputs,
    target: Targets | None = None,
    output: PathLike | None = None,
    *,
    format: HitFormat = "tsv",
    update: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Hits:
    """Align every query with every target, or with no `target` all against all, and rank the hits by E-value.

    Inputs are paths, profiles, libraries or lists of them. Several target libraries are a list of library files, or a
    mapping from names to any inputs. `update` is the table of an all-against-all from before an append, whose pairs are
    not aligned again. `settings` are the command's flags, as keywords.
    """
    return run_search(
        "compare",
        query,
        target,
        None,
        output,
        format,
        resume,
        config,
        progress,
        settings,
        overwrite=overwrite,
        update=update,
    )


def align(
    query: Inputs,
    target: Inputs | None = None,
    output: PathLike | None = None,
    *,
    pairs: Pairs | None = None,
    format: HitFormat | None = None,
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Hits:
    """Posterior-decoded alignments of every pair, or of `pairs`: a file, or a list of (query, target) names.

    `output` gets the table of `compare` if there are `pairs` or its name ends in .tsv, and otherwise readable text.
    """
    format = format or ("tsv" if pairs is not None or str(output).endswith(".tsv") else "text")
    return run_search(
        "align", query, target, pairs, output, format, resume, config, progress, settings, overwrite=overwrite
    )
