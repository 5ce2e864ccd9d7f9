"""The `compare` and `align` verbs."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from hbscore.api.search_output import ShardJournal, for_annotation, with_output, with_sequences
from hbscore.api.search_sides import Targets, named_targets, open_search_sides
from hbscore.api.search_update import Earlier
from hbscore.api.sides import Pairs
from hbscore.errors import InputError
from hbscore.indexing.model import load_model
from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.plan import shard_tiles
from hbscore.jobs.run import calling_device, complete, journal_for
from hbscore.profiles.inputs import Inputs
from hbscore.results.destination import check_hits_output
from hbscore.results.hits import Hits
from hbscore.runtime.parallel import Progress
from hbscore.search.joined import Joined
from hbscore.search.run import Search, Task
from hbscore.settings.config import changed, resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import EDGE_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings, ScoringSettings

DEFAULT_EVALUE = 10.0


class Request(NamedTuple):
    """What a caller of `compare` or `align` gave."""

    command: str
    query: Inputs
    target: Targets | None
    settings: dict[str, Any]
    output: PathLike | None = None
    format: HitFormat = "tsv"
    pairs: Pairs | None = None
    update: PathLike | None = None
    resume: bool = False
    overwrite: bool = False
    config: PathLike | None = None
    progress: Progress | None = None
    learned: Path | None = None
    """A model file to use in place of the shipped one, as cross-validation needs."""

    @property
    def inputs(self) -> list[object]:
        return [self.query, self.target, *named_targets(self.target).values(), self.config, self.pairs, self.update]


def _hit_settings(request: Request, chosen: HitSettings) -> HitSettings:
    """With the defaults that depend on the command and on the format."""
    if request.command == "align" and request.settings.get("realign") is None:
        chosen = replace(chosen, realign=True)
    if chosen.evalue is None and request.command == "compare" and request.format != "matrix":
        return replace(chosen, evalue=EDGE_EVALUE if request.format == "abc" else DEFAULT_EVALUE)
    # No E-value is greater than the number of targets, and JSON has no infinity.
    return replace(chosen, evalue=None) if chosen.evalue == math.inf else chosen


def _check_update(request: Request, running: JobSettings) -> None:
    if request.target is not None:
        raise InputError("--update is for all against all: give one library, and no target")
    if running.shard:
        raise InputError("--update takes no --shard: only the new pairs are aligned, on this machine or by --scheduler")
    if request.format in ("text", "hhr", "matrix"):
        raise InputError(f"a table lacks some of what --format {request.format} shows; search again without --update")


def run_search(request: Request) -> Hits:
    groups = ModelSettings, ProfileSettings, ScoringSettings, HitSettings, ResultSettings, JobSettings
    prior, reading, scoring, chosen, filters, running = resolve(request.config, request.settings, *groups)
    output, format, read = request.output, request.format, [*request.inputs, prior.mixture]
    place = check_hits_output(output, format, read, shard=running.shard, overwrite=request.overwrite)
    chosen = _hit_settings(request, for_annotation(chosen, filters, request.settings))
    if request.update is not None:
        _check_update(request, running)
    with calling_device(running):
        mixture = load_mixture(prior.mixture)
        sides = open_search_sides(request.query, request.target, request.pairs, prior, reading, place)
        queries = sides.first.queries
        earlier = None if request.update is None else Earlier(request.update, queries)
        task = Task(queries, sides.targets, sides.first.all_against_all, format == "matrix", sides.first.pairs)
        searches = [
            Search(
                task._replace(wanted=wanted),
                load_model(scoring, mixture, raw, request.learned),
                chosen,
                filters,
                running,
            )
            for raw, wanted in sides.targets_by_rawness().items()
        ]
        search = searches[0]
        header = sides.header(request.command, mixture, search.identity)._replace(
            filters=changed(replace(filters, evalue=None)), changed=changed(scoring) | changed(chosen)
        )
        header = with_output(header, sides, output, format, running.shard)
        if earlier and (earlier := earlier.checked(header.identity, search)):
            header.identity["update"] = earlier.count
        joined = Joined(searches, done=earlier.count if earlier else 0)
        job = joined.job()
        with journal_for(job, header.stored(), place, running, request.resume) as journal:
            if request.command == "compare" and not scoring.language_model:
                sides.mention_language_model()
            for each in searches:
                each.begin()
            complete(job, ShardJournal(journal, sides) if running.shard else journal, running, request.progress)
            found = joined.finished(shard_tiles(len(job.tiles), running.shard), journal.payload)
            hits = Hits(header, with_sequences(chain(found, earlier.records(search) if earlier else ()), sides))
            if output is not None and not running.shard:
                hits.write(output, format, overwrite=request.overwrite)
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
    request = Request("compare", query, target, settings, output, format, update=update)
    return run_search(request._replace(resume=resume, overwrite=overwrite, config=config, progress=progress))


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
    request = Request("align", query, target, settings, output, format, pairs=pairs)
    return run_search(request._replace(resume=resume, overwrite=overwrite, config=config, progress=progress))
