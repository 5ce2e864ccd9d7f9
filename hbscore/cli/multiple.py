"""The command for multiple alignment."""

from contextlib import ExitStack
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


def _inputs(first: Path, rest: list[Path]) -> dict[str, Any]:
    """Share the paths out among the function's arguments, by whether the first is a table."""
    from hbscore.io.kinds import Kind, kind_of
    from hbscore.results.table_file import search_settings

    def one_or_all(paths: list[Path]) -> Path | list[Path] | None:
        return paths if len(paths) > 1 else next(iter(paths), None)

    if (kind := kind_of(first)) not in (Kind.HITS, Kind.CLUSTERS):
        return {"source": one_or_all([first, *rest])}
    if kind == Kind.CLUSTERS or search_settings(first).get("all_against_all"):
        return {"source": first, "library": one_or_all(rest)}
    return {"source": first, "library": one_or_all(rest[:1]), "target": one_or_all(rest[1:])}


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
    from hbscore.multiple.families import rereadable

    output, tree = ("-" if each == "./-" else each for each in (output or "-", tree))
    options: dict[str, Any] = {"output": output, "tree": tree, "name": name, "format": format, "overwrite": overwrite}
    with ExitStack() as stack, progress_bar("aligning") as progress:
        hbscore.msa(**_inputs(rereadable(source, stack), list(more)), **options, progress=progress, **settings)
