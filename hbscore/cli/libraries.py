"""The commands that build a library, describe a file, and check an installation."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import hbscore
from hbscore.cli.app import Output, Overwrite, app, progress_bar, with_settings
from hbscore.settings.profiles import ProfileSettings


@app.command
@with_settings(ProfileSettings, without=("sequences_in",))
def build(
    inputs: list[Path],
    /,
    *,
    output: Output,
    append: Annotated[bool, Parameter(negative=())] = False,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Turn alignments into a library of profiles.

    Args:
        inputs: Alignments, hhm or HMMER3 profiles, folders, tar or zip archives, HH-suite or MMseqs2
            databases, or libraries; - is standard input.
        append: Add to the library at --output. A failed append leaves it as it was.
    """
    from hbscore.profiles.build import brief_summary

    with progress_bar("building") as progress:
        library = hbscore.build(inputs, output, append=append, overwrite=overwrite, progress=progress, **settings)
    with library:
        print(*(f"hbscore: {line}" for line in brief_summary(library.builds[-1])), sep="\n", file=sys.stderr)


@app.command
def info(source: str, /, *, profiles: Annotated[bool, Parameter(negative=())] = False) -> None:
    """Describe a library, a mixture or a file of scores.

    Args:
        source: A file, or the name of a built-in mixture.
        profiles: List every profile of a library, as a table.
    """
    print(hbscore.info(source, profiles=profiles))


@app.command
def doctor(*, device: Literal["auto", "cpu", "gpu"] = "auto") -> None:
    """Print versions and devices, and check and time the kernels on each. The status is 1 if a check fails.

    Args:
        device: Check the CPU alone, or insist on a GPU too.
    """
    if not hbscore.doctor(device=device):
        raise SystemExit(1)
