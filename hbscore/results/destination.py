"""Hits are written to a file or a stream, or for hhr to a folder with a file for each query."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, get_args
from urllib.parse import quote

from hbscore.errors import InputError
from hbscore.io.kinds import Kind
from hbscore.io.output import check_output
from hbscore.io.text import PathLike
from hbscore.results.hhr import FIRST_WORD
from hbscore.settings.search import HitFormat

_LONGEST_STEM = 160


class Destination(NamedTuple):
    """Where a search writes its hits, and what it may do with what is there."""

    path: PathLike | None
    place: PathLike | None
    """The journal and the lock are named after this, which `check_hits_output` gives."""
    format: HitFormat
    resume: bool
    overwrite: bool


def is_folder(output: PathLike | None) -> bool:
    """Tell whether an output is a folder. One that is yet to be made ends in a slash, which only a string keeps."""
    return output is not None and (os.fspath(output).endswith(os.sep) or os.path.isdir(output))


def check_hits_output(
    output: PathLike | None,
    format: str,
    inputs: Iterable[object] = (),
    *,
    shard: object = None,
    overwrite: bool = False,
) -> PathLike | None:
    """Refuse an output that cannot be written, and make a folder that is missing.

    Return the name that the journal, the lock and the .json file go by: the output, or a name in its folder.
    """
    if format not in get_args(HitFormat):
        raise InputError(f"format must be one of {', '.join(get_args(HitFormat))}, not {format!r}")
    if output is not None and is_folder(output):
        if shard:
            raise InputError("a shard is one file; name it, and give the folder to merge", output)
        if format != "hhr":
            raise InputError("the output is a folder; name a file, or give --format hhr for one a query", output)
        try:
            Path(output).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make this folder: {error.strerror}", output) from None
        output = Path(output, "hbscore")
    written, choices = ("a shard", ()) if shard else (format, get_args(HitFormat))
    check_output(output, inputs, writes=Kind.HITS, overwrite=overwrite, format=written, choices=choices)
    return output


def _stem(name: str) -> str:
    stem = quote(name, "+").replace("~", "%7E")
    return f"%{ord(stem[0]):02X}{stem[1:]}" if stem.startswith((".", "-")) else stem


def file_stems(names: Sequence[str]) -> list[str]:
    """Name a file for each query. They differ even where case is ignored, and none is hidden or leaves the folder."""
    stems = [_stem(name) for name in names]
    uses = Counter(stem.lower() for stem in stems)
    return [
        stem
        if uses[stem.lower()] == 1 and 0 < len(stem) <= _LONGEST_STEM
        else f"{stem[:_LONGEST_STEM]}~{hashlib.sha256(stem.encode()).hexdigest()[:16]}"
        for stem in stems
    ]


def _may_replace(path: Path) -> bool:
    """Tell whether a path is free, or holds an empty file or an earlier hhr file."""
    if path.is_symlink() or not path.is_file():
        return not os.path.lexists(path)
    with path.open("rb") as stream:
        return stream.read(len(FIRST_WORD)) in (b"", FIRST_WORD.encode())


def hhr_paths(output: PathLike | None, queries: Sequence[str]) -> Sequence[PathLike | None]:
    """Return the path of each query's hhr file. Refuse several queries in one file, and other files in the way."""
    if output is None or not is_folder(output):
        if len(queries) > 1:
            raise InputError(f"an hhr file holds one query, and there are {len(queries):,}; give -o a folder, as out/")
        return [output]
    paths = [Path(output, f"{stem}.hhr") for stem in file_stems(queries)]
    if taken := next((path for path in paths if not _may_replace(path)), None):
        raise InputError("this is in the way, and is no plain hhr file; move it, or choose another folder", taken)
    return paths
