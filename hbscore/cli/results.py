"""The commands that follow a search."""

from pathlib import Path
from typing import Any

import hbscore
from hbscore.cli.app import OptionalOutput, Output, Overwrite, app, progress_bar, with_settings
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ClusterSettings, FilterSettings, ReportSettings, RowFormat
from hbscore.settings.search import HitSettings, ScoringSettings

_SEARCH = HitSettings, ModelSettings, ScoringSettings, ProfileSettings, JobSettings


@app.command
@with_settings(ClusterSettings, FilterSettings, *_SEARCH, without=("shard", "sequences_in"))
def cluster(
    source: Path,
    library: Path | None = None,
    /,
    *,
    output: OptionalOutput = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Group profiles into clusters of homologs.

    An output whose name ends in .graphml gets the network for Cytoscape, with each node's cluster and description.

    Args:
        source: A library or a folder of alignments, to compare all against all; or the table of such a search.
        library: The profiles of a table, where the .json file beside it is missing, or for their descriptions.
    """
    with progress_bar("comparing") as progress:
        hbscore.cluster(source, output or "-", library=library, overwrite=overwrite, progress=progress, **settings)


@app.command
@with_settings(*_SEARCH[:-1], without=("alignments", "first_pass", "sequences", "sequences_in", "skip_bad"))
def combine(
    query: Path,
    target: Path,
    /,
    *,
    output: OptionalOutput = None,
    format: RowFormat | None = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Merge two alignments along their hit into one, with all rows and residues of both.

    Args:
        query: An alignment, whose rows come first.
        target: Another.
        format: By default the one that the output's name stands for, such as stockholm for .sto, or else a3m.
    """
    hbscore.combine(query, target, output or "-", format=format, overwrite=overwrite, **settings)


@app.command
@with_settings(ReportSettings, ClusterSettings, FilterSettings, ModelSettings, ProfileSettings)
def report(
    hits: Path,
    library: Path,
    /,
    *targets: Path,
    output: Output,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Write one HTML file in which to browse hits, alignments and clusters, offline.

    Args:
        hits: The table of `hbscore compare` or `hbscore align`.
        library: The library or folder that was searched, or the queries.
        targets: Their libraries, if they were others.
    """
    target = list(targets) if len(targets) > 1 else next(iter(targets), None)
    with progress_bar("aligning") as progress:
        hbscore.report(hits, library, output, target=target, overwrite=overwrite, progress=progress, **settings)
