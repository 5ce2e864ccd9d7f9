"""The commands that score and align profiles."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import hbscore
from hbscore.cli.app import Output, Overwrite, PairsFile, Resume, app, progress_bar, with_settings
from hbscore.errors import InputError
from hbscore.runtime.notices import notice
from hbscore.settings.iterations import IterationSettings
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ResultSettings, SparseSettings
from hbscore.settings.search import HitFormat, HitSettings, ScoringSettings

_SEARCH = HitSettings, ResultSettings, ModelSettings, ScoringSettings, ProfileSettings, JobSettings
# A Path would drop the slash that marks a folder.
HitsOutput = Annotated[
    str | None,
    Parameter(
        name=["--output", "-o"],
        help="The file to write, or for hhr a folder/; standard output by default.",
        converter=lambda _, tokens: "-" if tokens[0].value == "./-" else tokens[0].value,
    ),
]


@app.command
@with_settings(SparseSettings, ModelSettings, ProfileSettings, JobSettings)
def score(
    query: Path,
    target: Path | None = None,
    /,
    *,
    output: Output,
    pairs: PairsFile = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Write the paper's score for all pairs of columns to an HDF5 file, or to a table named .tsv or .csv.

    Args:
        query: A library, an alignment or a folder of them.
        target: The same; with none, all against all.
    """
    with progress_bar("scoring") as progress:
        hbscore.score(
            query, target, output=output, pairs=pairs, resume=resume, overwrite=overwrite, progress=progress, **settings
        )


@app.command
@with_settings(ModelSettings, ScoringSettings, JobSettings, without=("shard", "tile_size", "exact"))
def index(library: Path, /, **settings: Any) -> None:
    """Work out, once, all that searches of a library need of each profile.

    Args:
        library: A file from `hbscore build`. Its index is a folder beside it.
    """
    with progress_bar("indexing") as progress:
        folder = hbscore.index(library, progress=progress, **settings)
    notice(f"the index is whole, in {folder}")


@app.command
@with_settings(IterationSettings, *_SEARCH)
def compare(
    query: Path,
    /,
    *targets: Path,
    output: HitsOutput = None,
    format: HitFormat = "tsv",
    update: Path | None = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Align every pair of profiles locally, and rank the hits.

    Args:
        query: A library, an alignment or a folder of them.
        targets: The same; with none, all against all. Of several, a last column names each hit's.
        update: The table of an all-against-all from before an append: only the new pairs are aligned.
        format: A table, BLAST's 12 columns, edges for MCL, a matrix of scores, readable alignments, HHsearch's
            result files, or GFF3.
    """
    target = {str(each): each for each in targets} if len(targets) > 1 else next(iter(targets), None)
    if isinstance(target, dict) and len(target) < len(targets):
        raise InputError("a target is given twice, which would count its profiles twice")
    with progress_bar("comparing") as progress:
        hbscore.compare(
            query,
            target,
            output or "-",
            format=format,
            update=update,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **settings,
        )


@app.command
@with_settings(*_SEARCH, without=("realign",))
def align(
    query: Path,
    target: Path | None = None,
    /,
    *,
    output: HitsOutput = None,
    pairs: PairsFile = None,
    format: HitFormat | None = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Align profiles by posterior decoding, with each column's confidence.

    Args:
        query: A library, an alignment or a folder of them.
        target: The same; with none, the query's profiles are aligned with each other.
        format: By default text, or tsv with --pairs or an output that ends in .tsv.
    """
    with progress_bar("aligning") as progress:
        hbscore.align(
            query,
            target,
            output or "-",
            pairs=pairs,
            format=format,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **settings,
        )


@app.command
@with_settings(ResultSettings)
def merge(
    shards: list[Path],
    /,
    *,
    output: HitsOutput = None,
    format: HitFormat | None = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Join the shards of a compare, align or score job. Filters that are not given are those of the shards.

    Args:
        shards: Every shard of one job, in any order.
        format: For hits; by default the one that the shards were run with.
    """
    hbscore.merge(shards, output or "-", format=format, overwrite=overwrite, **settings)
