"""`report` turns a finished search into a web page."""

import os
import warnings
from pathlib import Path
from typing import Any, Unpack

from hbscore.api.search import align
from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.fingerprint import digest
from hbscore.io.kinds import Kind
from hbscore.io.mixtures import load_mixture
from hbscore.io.output import check_output, writing_text
from hbscore.io.text import PathLike
from hbscore.profiles.inputs import Inputs
from hbscore.results.clusters.partition import partition
from hbscore.results.filters import passing_rows
from hbscore.results.finished import cigars_of, open_finished
from hbscore.results.hits import Hits
from hbscore.results.report.content import content_of
from hbscore.results.report.document import document
from hbscore.results.report.paths import AlignmentSources
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import changed, known_to, resolve
from hbscore.settings.keywords import ReportKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ClusterSettings, FilterSettings, ReportSettings
from hbscore.settings.search import HitSettings, ScoringSettings

# These are kept for the totals, the names of fields and the like.
_RESERVED_BYTES = 2000


def _mixture(given: Any, searched: dict[str, Any]) -> Any:
    """Load the mixture that was given, or else the one that the search had."""
    if given is not None:
        return load_mixture(given)
    try:
        prior = load_mixture(searched.get("inputs", {}).get("mixture"))
    except InputError as error:
        raise InputError(f"cannot load the mixture of the search ({error}); give it with --mixture") from None
    if searched.get("mixture") not in (None, digest(*prior)):
        message = "the search had another mixture than the one that aligns the pairs here; give it with --mixture"
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    return prior


@documented
def report(
    hits: Hits | PathLike,
    library: Inputs,
    output: PathLike,
    *,
    target: Inputs | None = None,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[ReportKeywords],
) -> Path:
    """Write one HTML file in which to browse hits, their alignments and logos, and clusters. It works offline.

    A table holds no residues or confidences, so the pairs that are shown are aligned again, as the search aligned them.

    Args:
        hits: The result of `compare` or `align`, or the file of its table.
        library: The profiles that were searched, in any form that `compare` takes. If there was a target, these are the
            queries.
        output: The HTML file to write.
        target: The targets, if they were not the queries.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of tiles aligned and their total.
        **settings: The page's `max_size`, the clusters' `resolution`, filters such as `evalue`, the `mixture`, and how
            alignments are read.

    Returns:
        The path of the output.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> names = ["haemoglobin_alpha", "haemoglobin_beta", "HTH"]
        >>> library = hbscore.build([families / f"{name}.a3m" for name in names])
        >>> page = hbscore.report(hbscore.compare(library), library, "report.html")
        >>> "haemoglobin_beta" in page.read_text(encoding="utf-8")
        True
    """
    groups = ReportSettings, ClusterSettings, FilterSettings, ModelSettings, ProfileSettings
    chosen, clustering, filters, model, reading = resolve(config, settings, *groups)
    name = "" if isinstance(hits, Hits) else os.fspath(hits)
    given = [hits, name and f"{name}.json", library, target, config, model.mixture]
    check_output(output, given, writes=Kind.REPORT, overwrite=overwrite)
    table, libraries = open_finished(hits, [library] if target is None else [library, target], reading, output)
    if not table.rows["qlen"].all():
        raise InputError("a report needs the columns qstart, qend, tstart and tend", name)
    kept, searched = passing_rows(table, filters), table.settings
    table = table._replace(rows=table.rows[kept])
    libraries = libraries[:1] if table.is_of_one_set else libraries
    prior = _mixture(settings.get("mixture") or changed(model).get("mixture"), searched)
    # Only what the user chose: the defaults of the release that searched may not be today's.
    own = searched.get("changed", {})
    aligning = known_to(ScoringSettings, own) | known_to(HitSettings, own) | {"evalue": None, "first_pass": None}

    def aligned(pairs: list[tuple[str, str]], count: int, realign: bool) -> Hits:
        asked: dict[str, Any] = aligning | {"alignments": count, "realign": realign, "device": "cpu"}
        return align(libraries[0], libraries[-1], pairs=pairs, mixture=prior, progress=progress, **asked)

    ways = [searched["realign"]] if "realign" in searched else [True, False]
    sources = AlignmentSources(aligned, ways, lambda numbers: cigars_of(hits, kept[numbers].tolist()))
    clusters = partition(table, clustering.resolution) if table.is_of_one_set else None
    about: dict[str, Any] = {"source": Path(name).name, "filters": [*searched.get("filters", []), changed(filters)]}
    about |= {"evalue": searched.get("evalue"), "resolution": clustering.resolution}
    budget = chosen.max_size * 1e6 - len(document(about).encode()) - _RESERVED_BYTES
    with writing_text(output) as stream:
        stream.write(document(about | content_of(table, libraries, clusters, prior, sources, budget)))
    return Path(output)
