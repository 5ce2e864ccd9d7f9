"""Which side of a search `sequences` splits."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.documents import read_documents
from hbscore.io.formats import Format
from hbscore.io.listing.source import Source
from hbscore.io.listing.strays import gapless_lengths
from hbscore.io.log import Log
from hbscore.io.text import PathLike
from hbscore.profiles.inputs import Batch, Inputs
from hbscore.settings.profiles import ProfileSettings

_SAMPLED_FILES = 20


def _is_pipe(path: PathLike) -> bool:
    return os.fspath(path) == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def _is_alignment(source: Source, is_one_of_many: bool, encoding: str | None) -> bool | None:
    try:
        document = next(read_documents(source, encoding, Log()))
    except InputError:
        return None
    if document.format in (Format.HMMER, Format.HHM, Format.TABLE):
        return None
    lengths = gapless_lengths(document)
    return not source.holds_sequences and (not lengths or (is_one_of_many and len(lengths) > 1 == len(set(lengths))))


def _holds_alignments(inputs: Inputs, settings: ProfileSettings) -> bool | None:
    """By its first files. None if it has no rows to split. A pipe, which cannot be read twice, is sequences."""
    items = inputs if isinstance(inputs, list | tuple) else [inputs]
    paths = [path for path in items if isinstance(path, str | os.PathLike)]
    if any(map(_is_pipe, paths)):
        return False
    verdicts = set[bool | None]()
    # What is wrong with the files is said when they are read.
    with suppress(InputError), Batch(paths, replace(settings, skip_bad=True)) as batch:
        sources = [part for part in batch.parts if isinstance(part, Source)]
        verdicts = {_is_alignment(source, len(sources) > 1, settings.encoding) for source in sources[:_SAMPLED_FILES]}
        batch.log.clear()
    return any(verdicts) if verdicts - {None} else None


def settings_by_side(query: Inputs, target: Inputs | None, settings: ProfileSettings) -> list[ProfileSettings]:
    """Where one side is plain sequences and the other alignments, only the first is split."""
    chosen = settings.sequences_in
    if chosen == "auto" and settings.sequences and target is not None:
        is_aligned = [_holds_alignments(each, settings) for each in (query, target)]
        if is_aligned in ([False, True], [True, False]):
            chosen = "target" if is_aligned[0] else "query"
            message = f"--sequences split only the {chosen}, as the other side holds alignments"
            warnings.warn(f"{message}; --sequences-in query, target or both chooses", HbscoreWarning, stacklevel=2)
        elif all(is_aligned):
            message = "--sequences split the alignments of both sides into their rows"
            warnings.warn(f"{message}; --sequences-in query or target splits one", HbscoreWarning, stacklevel=2)
    splits = [settings.sequences if chosen == "auto" else chosen in (side, "both") for side in ("query", "target")]
    return [replace(settings, sequences=is_split, sequences_in="auto") for is_split in splits]
