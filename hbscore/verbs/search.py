"""The `compare` and `align` verbs."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from hbscore.files.mixtures import load_mixture
from hbscore.files.text import PathLike
from hbscore.indexing.model import load_model
from hbscore.jobs.plan import shard_tiles
from hbscore.jobs.run import calling_device, complete, journal_for
from hbscore.parallel import Progress
from hbscore.profiles.inputs import Inputs
from hbscore.results.destination import check_hits_output
from hbscore.results.hits import Hits
from hbscore.results.record import from_payload, to_payload
from hbscore.search.run import Search, Task
from hbscore.settings.config import changed, resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import EDGE_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings, ScoringSettings
from hbscore.verbs.search_output import for_annotation, output_header
from hbscore.verbs.sides import Pairs, open_sides

DEFAULT_EVALUE = 10.0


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
    learned: Path | None = None,
    overwrite: bool = False,
) -> Hits:
    groups = ModelSettings, ProfileSettings, ScoringSettings, HitSettings, ResultSettings, JobSettings
    prior, reading, scoring, chosen, filters, running = resolve(config, settings, *groups)
    given = [query, target, config, pairs, prior.mixture]
    place = check_hits_output(output, format, given, shard=running.shard, overwrite=overwrite)
    chosen = for_annotation(chosen, filters, settings)
    with calling_device(running):
        mixture, sides = load_mixture(prior.mixture), open_sides(query, target, pairs, prior, reading, place)
        chosen = replace(chosen, realign=True) if command == "align" and settings.get("realign") is None else chosen
        if chosen.evalue is None and command == "compare" and format != "matrix":
            chosen = replace(chosen, evalue=EDGE_EVALUE if format == "abc" else DEFAULT_EVALUE)
        # No E-value is greater than the number of targets, and JSON has no infinity.
        chosen = replace(chosen, evalue=None) if chosen.evalue == math.inf else chosen
        model = load_model(scoring, mixture, "raw" in (sides.queries.count_kind, sides.targets.count_kind), learned)
        task = Task(sides.queries, [sides.targets], sides.all_against_all, format == "matrix", sides.pairs)
        search = Search(task, model, chosen, filters, running)
        job, header = (
            search.job,
            sides.header(command, mixture, search.identity)
            | {
                "output_format": format,
                "filters": changed(replace(filters, evalue=None)),
                "changed": changed(scoring) | changed(chosen),
            },
        )
        header |= output_header(sides, output, format, shard=running.shard)
        with journal_for(job, header, place, running, resume) as journal:
            search.begin()
            complete(job, journal, running, progress)
            payloads = map(journal.payload, shard_tiles(len(job.tiles), running.shard))
            records = search.finished(record for payload in payloads for record in from_payload(payload))
            hits = Hits(header, (to_payload([record]) for record in records))
            if output is not None and not running.shard:
                hits.write(output, format, overwrite=overwrite)
    return hits


def compare(
    query: Inputs,
    target: Inputs | None = None,
    output: PathLike | None = None,
    *,
    format: HitFormat = "tsv",
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Hits:
    """Align every query with every target, or with no `target` all against all, and rank the hits by E-value.

    Inputs are paths, profiles, libraries or lists of them. `settings` are the command's flags, as keywords.
    """
    return run_search(
        "compare", query, target, None, output, format, resume, config, progress, settings, overwrite=overwrite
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
