"""`build` reads alignments and profile files into a library."""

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
    """Read alignments and profiles into one library, which searches then open without parsing anything again.

    Each alignment becomes a profile: the residue counts of its match columns, and its gap frequencies. Formats and
    compression are recognised by content.

    Args:
        inputs: One or several of these: alignments, hhm or HMMER3 files, folders, tar or zip archives, HH-suite or
            MMseqs2 databases, libraries, and `Profile` objects.
        output: The HDF5 file to write. Without one, the library is kept in memory.
        append: Add to the library at `output`. This works on a copy, so a failure leaves the library as it was.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of inputs read and their total.
        **settings: How alignments are read, such as `sequences`, `match_columns` and `skip_bad`.

    Returns:
        The library, open for reading. The last of its `builds` says what each input was taken for.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> with hbscore.build([families / "HTH.a3m", families / "myoglobin.a3m"], "two.h5") as library:
        ...     library.names
        ['HTH', 'myoglobin']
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
