"""Outputs appear whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hbscore.errors import InputError
from hbscore.files.kinds import Kind, kind_of
from hbscore.files.text import STANDARD_STREAM, PathLike

_GUARDED = (Kind.ALIGNMENT, Kind.HMMS, Kind.ARCHIVE, Kind.LIBRARY, Kind.MIXTURE, Kind.HITS, Kind.OTHER_HITS)


def is_stream(path: PathLike | None) -> bool:
    """Standard output, a pipe or a device: written to in place, never replaced."""
    if path is None or os.fspath(path) in (STANDARD_STREAM, "/dev/stdout"):
        return True
    return Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir()


def check_place(path: PathLike | None, inputs: Iterable[object] = (), *, streamable: bool = True) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is among the input files."""
    if path is None or is_stream(path):
        if path is not None and not streamable:
            raise InputError("this output must be a regular file", path)
        return
    output = Path(path)
    if output.is_dir():
        raise InputError("the output is a folder; name a file", path)
    if not output.parent.is_dir():
        raise InputError(f"the folder {output.parent} does not exist", path)
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"the folder {output.parent} cannot be written to", path)
    files = (Path(item) for item in inputs if isinstance(item, str | os.PathLike))
    if output.exists() and any(file.exists() and file.samefile(output) for file in files):
        raise InputError("the output is also an input; choose another name or folder", path)


def check_output(
    path: PathLike | None,
    inputs: Iterable[object] = (),
    *,
    writes: Kind | None = None,
    overwrite: bool = False,
    streamable: bool = True,
) -> None:
    """Also refuse to replace data of another kind than the caller `writes`, unless the user says `overwrite`."""
    check_place(path, inputs, streamable=streamable)
    found = None if overwrite or is_stream(path) else kind_of(path)
    if found and found in _GUARDED and writes not in (found, Kind.HITS if found == Kind.OTHER_HITS else found):
        advice = "name another output or, unless it is also an input, give --overwrite (overwrite=True in Python)"
        raise InputError(f"this is {found.noun}, which the output would replace; {advice}", path)


@contextmanager
def naming_errors(path: PathLike) -> Iterator[None]:
    """A failed write, as on a full disk, does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None
        raise


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block ends without an error."""
    final = Path(path).resolve()
    # Runs on different hosts can share a process number, and threads do.
    scratch = final.with_name(f".{final.name[:200]}.{os.urandom(6).hex()}.tmp")
    try:
        with naming_errors(path):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written)
            scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing_text(path: PathLike | None) -> Iterator[TextIO]:
    """A UTF-8 stream to `path`, or to standard output for None and "-"."""
    if path is None or os.fspath(path) in (STANDARD_STREAM, "/dev/stdout"):
        yield sys.stdout
    elif is_stream(path):
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream
    else:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            yield stream
