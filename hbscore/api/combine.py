"""The function `combine`, which writes two alignments as one."""

import os
import warnings
from typing import Unpack

from hbscore.api.search import align
from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.alignments.whole_rows import read_whole_rows
from hbscore.io.alignments.write import ROW_FORMATS, alignment_lines, row_format
from hbscore.io.log import ReadLog
from hbscore.io.output import check_output, writing_text
from hbscore.io.text import PathLike
from hbscore.profiles.counting import to_profile
from hbscore.profiles.inputs import choices_of
from hbscore.results.combined import interleaved, placed_rows
from hbscore.results.hit import Hit, format_evalue
from hbscore.settings.config import known_to, resolve
from hbscore.settings.keywords import SearchKeywords, documented
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import RowFormat

_DOUBTFUL_EVALUE = 0.01


@documented
def combine(
    query: PathLike,
    target: PathLike,
    output: PathLike,
    *,
    format: RowFormat | None = None,
    overwrite: bool = False,
    config: PathLike | None = None,
    **settings: Unpack[SearchKeywords],
) -> Hit:
    """Write two alignments as one, with all rows and residues of both. For more than two, use `msa`.

    Args:
        query: The file of an alignment, whose rows come first.
        target: The file of another.
        output: The file to write, or "-" for standard output.
        format: By default the one that the output's name stands for, such as stockholm for .sto, or else a3m.
        overwrite: Replace the output even if it holds an alignment, or data of another kind.
        config: A TOML file of settings, which keywords override.
        **settings: The settings of `align`.

    Returns:
        The hit along which the two were laid. Every match column of either is a match column of the result.

    Example:
        >>> import hbscore
        >>> folder = "hbscore/data/families"
        >>> hit = hbscore.combine(f"{folder}/myoglobin.a3m", f"{folder}/lamprey_globin.a3m", "globins.a3m")
        >>> len(hbscore.build("globins.a3m")[0]) == hit.qlen + hit.tlen - hit.matches
        True
    """
    format = row_format(output, format)
    for given in (query, target):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"combine needs the files of two alignments, not a {type(given).__name__}")
    # An earlier result cannot be told from an alignment of the user's own.
    check_output(
        output,
        [query, target, config, settings.get("mixture")],
        overwrite=overwrite,
        format=format,
        choices=ROW_FORMATS,
    )
    (reading,), log = resolve(config, known_to(ProfileSettings, settings), ProfileSettings), ReadLog()
    choices = choices_of(reading)._replace(sequences=False)
    first, second = (read_whole_rows(path, choices, reading.encoding, log) for path in (query, target))
    log.issue_warnings()
    # One pair is no work for a GPU, and JAX would reserve most of its memory.
    settings["device"] = settings.get("device") or "cpu"
    hits = align(to_profile(first.alignment), to_profile(second.alignment), config=config, **settings)
    if not hits:
        raise InputError(f"no alignment of {query} and {target} passes the filters, so there is none to combine along")
    hit = hits[0]
    if hit.evalue > _DOUBTFUL_EVALUE:
        message = f"{query} and {target} may be unrelated: their E-value is {format_evalue(hit.log10_evalue)}"
        warnings.warn(message, HbscoreWarning, stacklevel=2)
    matched = hit.columns - 1
    ours, theirs, width = interleaved(matched[:, 0], matched[:, 1], hit.qlen, hit.tlen)
    rows = [*placed_rows(first.a3m, ours, width), *placed_rows(second.a3m, theirs, width)]
    with writing_text(output) as stream:
        stream.writelines(alignment_lines(first.headers + second.headers, rows, format))
    return hit
