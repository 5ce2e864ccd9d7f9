"""The command for multiple alignment."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import hbscore
from hbscore.cli.app import Overwrite, app, progress_bar, with_settings
from hbscore.settings.jobs import JobSettings
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import FilterSettings, RowFormat
from hbscore.settings.search import ScoringSettings

_GROUPS = ProfileSettings, FilterSettings, ModelSettings, ScoringSettings, JobSettings


@app.command
@with_settings(*_GROUPS, without=("sequences_in", "tile_size", "scheduler", "shard"))
def msa(
    source: Path,
    /,
    *more: Path,
    output: Annotated[str | None, Parameter(name=["--output", "-o"])] = None,
    tree: str | None = None,
    name: str | None = None,
    format: RowFormat | None = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Align many sequences or families at once, with their tree.

    One alignment takes at most 2,000 inputs, of 10,000 columns each and 1,000,000 in all.

    Args:
        source: Families, or with --sequences a file of sequences. Or the table of `hbscore cluster`, to align its
            clusters. Or that of `hbscore compare`, to lay each query's hits along it, up to -E 0.001 by default.
        more: Further inputs. After a table, the profiles that it names: the queries, and then any other targets.
        output: The file to write; standard output by default. A folder, as out/, gets each cluster or query.
        tree: A file for the inputs' tree, in Newick; or a folder, if the output is one.
        name: Any member of the one cluster to align, or the one query.
        format: By default the one that the output's name stands for; or else fasta, or a3m after a table.
    """
    from hbscore.io.kinds import Kind, kind_of
    from hbscore.results.table_file import search_settings

    kind, rest = kind_of(source), list(more)
    inputs: dict[str, Any] = {"source": [source, *rest] if rest else source}
    if kind == Kind.HITS and len(rest) > 1 and not search_settings(source).get("all_against_all"):
        inputs = {"source": source, "library": rest[0], "target": rest[1] if len(rest) == 2 else rest[1:]}
    elif kind in (Kind.HITS, Kind.CLUSTERS) and rest:
        inputs = {"source": source, "library": rest[0] if len(rest) == 1 else rest}
    output, tree = (each if each != "./-" else "-" for each in (output or "-", tree))
    with progress_bar("aligning") as progress:
        hbscore.msa(
            **inputs,
            output=output,
            tree=tree,
            name=name,
            format=format,
            overwrite=overwrite,
            progress=progress,
            **settings,
        )
