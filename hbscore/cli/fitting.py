"""The commands that fit and judge mixtures."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import hbscore
from hbscore.cli.app import OptionalOutput, Overwrite, Resume, app, progress_bar, with_settings
from hbscore.io.output import check_output, is_stream, writing_text
from hbscore.io.tables import table_name, write_rows
from hbscore.settings.fitting import FitSettings
from hbscore.settings.profiles import ProfileSettings


@app.command
@with_settings(FitSettings, ProfileSettings, without=("counts", "sequences", "sequences_in"))
def fit(
    inputs: list[Path],
    /,
    *,
    output: OptionalOutput = None,
    validation: Annotated[list[Path] | None, Parameter(consume_multiple=True)] = None,
    format: Literal["easel", "ucsc"] = "easel",
    resume: Resume = False,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Fit a Dirichlet mixture to alignment columns.

    Args:
        inputs: Alignments, folders, libraries, or count tables in Easel's format.
        validation: Held-out columns, in the same forms, to judge the fits on in place of a --holdout.
        format: The mixture file's format.
    """
    with progress_bar("fitting") as progress:
        result = hbscore.fit(
            inputs,
            output=output or "-",
            validation=validation,
            format=format,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **settings,
        )
    write_rows(sys.stderr if is_stream(output) else sys.stdout, *result._table())


@app.command
@with_settings(ProfileSettings, without=("counts", "sequences", "sequences_in"))
def evaluate(
    mixtures: list[str],
    /,
    *,
    on: Annotated[list[Path], Parameter(consume_multiple=True)],
    output: OptionalOutput = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Tabulate how well mixtures describe alignment columns.

    Args:
        mixtures: Built-in names or mixture files.
        on: Alignments, folders, libraries or count tables.
    """
    check_output(output, [*mixtures, *on, settings.get("config")], writes=None, overwrite=overwrite)
    results = hbscore.evaluate(mixtures, on, **settings)
    rows = [(table_name(r.mixture), *r[1:3], f"{r.log_likelihood:.3f}", *(f"{x:.6f}" for x in r[4:])) for r in results]
    with writing_text(output) as stream:
        write_rows(stream, results[0]._fields, rows)
