"""The `build` verb."""

from typing import Unpack

from hbscore.errors import InputError
from hbscore.io.kinds import Kind
from hbscore.io.locks import updating
from hbscore.io.output import check_output, replacing
from hbscore.io.text import PathLike
from hbscore.profiles.build import library_in_memory, write_library
from hbscore.profiles.inputs import InputReader, Inputs
from hbscore.profiles.library import Library
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import resolve
from hbscore.settings.keywords import ProfileKeywords, documented
from hbscore.settings.profiles import ProfileSettings


@documented
def build(
    inputs: Inputs,
    output: PathLike | None = None,
    *,
    append: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[ProfileKeywords],
) -> Library:
    """Turn alignments, profile files, folders, archives, databases and libraries into one library.

    With no `output` it is kept in memory. `append` adds to the library at `output`, through a copy, so that a
    failure leaves it as it was. The last of the library's `builds` says what each input was taken for.
    """
    (chosen,) = resolve(config, settings, ProfileSettings)
    if append and output is None:
        raise InputError("append needs the library as its output")
    with InputReader(inputs, chosen) as batch:
        if output is None:
            return library_in_memory(batch, progress)
        check_output(
            output, [*batch.paths, config], writes=Kind.LIBRARY, overwrite=overwrite or append, streamable=False
        )
        if append:
            with updating(output) as scratch, Library(output) as earlier:
                write_library(scratch, batch, progress, earlier)
        else:
            with replacing(output) as scratch:
                write_library(scratch, batch, progress)
    return Library(output)
