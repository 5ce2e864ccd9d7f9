"""`compare` and `align`: the same search, with other defaults."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from hbscore.errors import InputError
from hbscore.io.suffixes import format_named
from hbscore.io.text import PathLike
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.sides import Pairs, Targets, as_libraries
from hbscore.results.destination import Destination, check_hits_output
from hbscore.results.hits import Hits
from hbscore.runtime.parallel import Progress
from hbscore.search.pipeline import run_search
from hbscore.settings.config import SearchSettings, resolve_search
from hbscore.settings.keywords import CompareKeywords, SearchKeywords, documented
from hbscore.settings.results import ANNOTATION_EVALUE, EDGE_EVALUE
from hbscore.settings.search import HitFormat

DEFAULT_EVALUE = 10.0
_MOST_REPEATS = 1000


def _settings_of(command: str, config: PathLike | None, given: Mapping[str, Any], format: HitFormat) -> SearchSettings:
    """Resolve the settings, with the defaults that depend on the command, the format and --annotate."""
    settings = resolve_search(command, config, given)
    hits = settings.hits
    if settings.filters.annotate:
        # An annotation needs every copy of a repeat, and would fill its empty stretches with chance hits.
        alignments = hits.alignments if hits.alignments > 1 or given.get("alignments") else _MOST_REPEATS
        hits = replace(hits, evalue=ANNOTATION_EVALUE if hits.evalue is None else hits.evalue, alignments=alignments)
    if command == "align" and given.get("realign") is None:
        hits = replace(hits, realign=True)
    if command == "compare" and hits.evalue is None and format != "matrix":
        hits = replace(hits, evalue=EDGE_EVALUE if format == "abc" else DEFAULT_EVALUE)
    if hits.evalue == math.inf:
        # No E-value is greater than the number of targets, and JSON has no infinity.
        hits = replace(hits, evalue=None)
    return settings._replace(hits=hits)


def _check_update(target: Targets | None, format: HitFormat, settings: SearchSettings) -> None:
    if target is not None:
        raise InputError("--update is for all against all: give one library, and no target")
    if settings.iterating.iterations > 1:
        raise InputError("with iterations, a new profile can change every query's hits; search again without --update")
    if settings.job.shard:
        raise InputError("--update takes no --shard: only the new pairs are aligned, on this machine or by --scheduler")
    if format in ("text", "hhr", "matrix"):
        raise InputError(f"a table lacks some of what --format {format} shows; search again without --update")


@documented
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
    **settings: Unpack[CompareKeywords],
) -> Hits:
    """Align every query with every target, or with no `target` all against all, and rank the hits by E-value.

    Inputs are paths, profiles, libraries or lists of them. Several target libraries are a list of library files, or a
    mapping from names to any inputs. `update` is the table of an all-against-all from before an append, whose pairs are
    not aligned again. `settings` are the command's flags, as keywords.
    """
    chosen = _settings_of("compare", config, settings, format)
    if update is not None:
        _check_update(target, format, chosen)
    target = as_libraries(target, chosen.reading)
    read = [
        query,
        *(target.values() if isinstance(target, Mapping) else [target]),
        config,
        update,
        chosen.prior.mixture,
    ]
    place = check_hits_output(output, format, read, shard=chosen.job.shard, overwrite=overwrite)
    destination = Destination(output, place, format, resume, overwrite)
    return run_search(query, target, chosen, destination, update=update, progress=progress)


@documented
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
    **settings: Unpack[SearchKeywords],
) -> Hits:
    """Posterior-decoded alignments of every pair, or of `pairs`: a file, or a list of (query, target) names.

    `output` gets the table of `compare` if there are `pairs` or its name ends in .tsv, and otherwise readable text.
    """
    format = format or ("tsv" if pairs is not None or format_named(output or "") == "tsv" else "text")
    chosen = _settings_of("align", config, settings, format)
    targets = as_libraries(target, chosen.reading) if pairs is None else target
    read = [
        query,
        *(targets.values() if isinstance(targets, Mapping) else [targets]),
        config,
        pairs,
        chosen.prior.mixture,
    ]
    place = check_hits_output(output, format, read, shard=chosen.job.shard, overwrite=overwrite)
    destination = Destination(output, place, format, resume, overwrite)
    return run_search(query, targets, chosen, destination, pairs=pairs, progress=progress)
