"""The `build` verb."""

from typing import Any

from hbscore.errors import InputError
from hbscore.files.output import check_output, replacing
from hbscore.files.text import PathLike
from hbscore.files.updating import updating
from hbscore.parallel import Progress
from hbscore.profiles.build import library_in_memory, write_library
from hbscore.profiles.inputs import Inputs, files_of, list_parts
from hbscore.profiles.library import Library
from hbscore.settings.config import resolve
from hbscore.settings.profiles import ProfileSettings


def build(
    inputs: Inputs,
    output: PathLike | None = None,
    *,
    append: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Library:
    """Turn alignments, profile files, folders, databases and libraries into one library.

    With no `output` it is kept in memory. `append` adds to the library at `output`, through a copy, so that a
    failure leaves it as it was.
    """
    (chosen,) = resolve(config, settings, ProfileSettings)
    parts = list_parts(inputs)
    if output is None:
        if append:
            raise InputError("append needs the library as its output")
        return library_in_memory(parts, chosen, progress)
    check_output(output, [*files_of(parts), config], streamable=False)
    with (updating if append else replacing)(output) as scratch:
        write_library(scratch, parts, chosen, progress, Library(output) if append else None)
    return Library(output)
