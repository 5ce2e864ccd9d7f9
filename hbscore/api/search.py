"""`compare` and `align` run the same search, `search.pipeline.run_search`, with different defaults."""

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
    """Refuse the arguments that cannot go with `update`."""
    if target is not None:
        raise InputError("--update is for all against all: give one library, and no target")
    if settings.iterating.iterations > 1:
        raise InputError("with iterations, a new profile can change every query's hits; search again without --update")
    if settings.job.shard:
        raise InputError("--update takes no --shard: only the new pairs are aligned, on this machine or by --scheduler")
    if format in ("text", "hhr", "matrix"):
        raise InputError(f"a table lacks some of what --format {format} shows; search again without --update")


def _destination(
    output: PathLike | None,
    format: HitFormat,
    settings: SearchSettings,
    inputs: list[object],
    resume: bool,
    overwrite: bool,
) -> Destination:
    """Check that the output can be written, and that it is neither one of the `inputs` nor the mixture's file."""
    read: list[object] = []
    for each in [*inputs, settings.prior.mixture]:
        read += each.values() if isinstance(each, Mapping) else [each]
    place = check_hits_output(output, format, read, shard=settings.job.shard, overwrite=overwrite)
    return Destination(output, place, format, resume, overwrite)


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
    """Search for homologs: align every query profile with every target, and rank the hits by E-value.

    Each pair is judged by its Forward score, the summed odds of all its local alignments. Pairs whose E-value is at
    most `evalue`, 10 by default, are aligned and reported. With `iterations` above 1, each query is enriched with its
    hits within `inclusion_evalue` and searched again, as in PSI-BLAST, and `Hit.iteration` says when a hit was first
    found. This function does not trace.

    Args:
        query: A library, an alignment, a profile file, a folder, a `Profile`, or a list of these.
        target: The targets, in the same forms. With none, the queries are compared all against all. Several target
            libraries are a list of library files, or a mapping from names to any inputs; `Hit.library` then says where
            each hit is.
        output: A file to write the hits to, with the settings beside it in OUTPUT.json. "-" is standard output.
        format: The format of the output: a table ("tsv"), BLAST's 12 columns ("blast"), edges for MCL ("abc"), a
            "matrix" of scores, readable alignments ("text"), HHsearch's result files ("hhr"), or "gff3".
        update: The table of an all-against-all from before the library was appended to. Only new pairs are aligned.
        resume: Go on from where an interrupted run with the same `output` stopped.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of tiles done and their total.
        **settings: The flags of `hbscore compare` as keywords, such as `evalue`, `max_hits` and `iterations`.

    Returns:
        The hits, best first: a sequence of `Hit` that can be filtered, written, or made into a data frame.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> names = ["haemoglobin_alpha", "haemoglobin_beta", "HTH"]
        >>> library = hbscore.build([families / f"{name}.a3m" for name in names])
        >>> hits = hbscore.compare(library, evalue=1e-6)
        >>> [(hit.query, hit.target) for hit in hits]
        [('haemoglobin_alpha', 'haemoglobin_beta')]
    """
    chosen = _settings_of("compare", config, settings, format)
    if update is not None:
        _check_update(target, format, chosen)
    targets = as_libraries(target, chosen.reading)
    destination = _destination(output, format, chosen, [query, targets, config, update], resume, overwrite)
    return run_search(query, targets, chosen, destination, update=update, progress=progress)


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
    """Align pairs of profiles by posterior decoding, however weak their likeness, with a confidence for each match.

    This is the search of `compare` with no threshold on E-values by default, and it can be kept to a list of pairs. It
    does not trace.

    Args:
        query: A library, an alignment, a profile file, a folder, a `Profile`, or a list of these.
        target: The targets, in the same forms. With none, the query's profiles are aligned with each other.
        output: A file to write the alignments to, with the settings beside it in OUTPUT.json. "-" is standard output.
        pairs: Align only these pairs of profiles: (query, target) names, or a file of them.
        format: Any format of `compare`. By default it is "tsv" if there are `pairs` or the output's name ends in .tsv,
            and otherwise readable "text".
        resume: Go on from where an interrupted run with the same `output` stopped.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of tiles done and their total.
        **settings: The flags of `hbscore align` as keywords, such as `end_to_end` and `min_confidence`.

    Returns:
        A sequence of `Hit`, best first or in the order of `pairs`. Printing a hit shows its alignment.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> (hit,) = hbscore.align(families / "myoglobin.a3m", families / "haemoglobin_beta.a3m")
        >>> print(hit)
        myoglobin (... columns) against haemoglobin_beta (... columns)
        score ... bits, E-value ...
    """
    format = format or ("tsv" if pairs is not None or format_named(output or "") == "tsv" else "text")
    chosen = _settings_of("align", config, settings, format)
    targets = as_libraries(target, chosen.reading) if pairs is None else target
    destination = _destination(output, format, chosen, [query, targets, config, pairs], resume, overwrite)
    return run_search(query, targets, chosen, destination, pairs=pairs, progress=progress)
