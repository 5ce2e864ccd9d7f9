"""This module checks where an output may go, and writes it so that it appears whole or not at all."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import stat
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import Kind, kind_of
from hbscore.io.scratch import is_scratch, scratch_for
from hbscore.io.suffixes import compression_of, mismatch
from hbscore.io.text import STANDARD_STREAM, PathLike

_GUARDED = (Kind.ALIGNMENT, Kind.HMMS, Kind.ARCHIVE, Kind.LIBRARY, Kind.MIXTURE, Kind.HITS, Kind.OTHER_HITS)
_USUAL_FORMATS: dict[Kind | None, str] = {
    Kind.LIBRARY: "HDF5",
    Kind.SCORES: "HDF5",
    Kind.REPORT: "HTML",
    Kind.MIXTURE: "a mixture",
    Kind.MATRIX: "a substitution matrix",
}
_ACCESS_LIST = "system.posix_acl_access"


def is_stream(path: PathLike | None) -> bool:
    """Tell whether an output is standard output, a pipe or a device. Those are written in place, never replaced."""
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
    format: str | None = None,
    choices: Sequence[str] = (),
) -> None:
    """Refuse, before any work is done, an output that is unwritable, misnamed or would destroy data.

    Beyond the checks of `check_place`, it refuses to replace data of another kind than the caller `writes`, unless the
    user says `overwrite`, and a name whose suffix promises another format. `format` is what will be written, by default
    the usual one for the kind, and `choices` are the formats that the command's --format offers.
    """
    check_place(path, inputs, streamable=streamable)
    if path is None or is_stream(path):
        return
    found = None if overwrite else kind_of(path)
    if found and found in _GUARDED and writes not in (found, Kind.HITS if found == Kind.OTHER_HITS else found):
        advice = "name another output or, unless it is also an input, give --overwrite (overwrite=True in Python)"
        raise InputError(f"this is {found.noun}, which the output would replace; {advice}", path)
    format = format or _USUAL_FORMATS.get(writes, "tsv" if streamable else "a picture")
    offered = "HDF5, tsv or csv" if writes == Kind.SCORES else None
    if wrong := mismatch(path, format, choices, offered):
        if not wrong.is_tolerated and not (overwrite and os.path.exists(path)):
            raise InputError(wrong.message, path)
        warnings.warn(f"{os.fspath(path)}: {wrong.message}", HbscoreWarning, stacklevel=1)


@contextmanager
def naming_errors(path: PathLike) -> Iterator[None]:
    """Make an OSError from the block name `path`. A failed write names no file, or only a scratch file."""
    try:
        yield
    except OSError as error:
        if error.errno and (not error.filename or is_scratch(str(error.filename))):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None
        raise


def put_in_place(written: Path, final: Path) -> None:
    """Rename a finished file to `final`. It takes over the owner, group and permissions of a file that is there."""
    with suppress(FileNotFoundError):
        before = final.stat()
        # Only root may give a file away, and some file systems keep none of these.
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):
                os.chown(written, owner, group)
        with suppress(OSError):
            written.chmod(stat.S_IMODE(before.st_mode))
        if sys.platform == "linux":
            with suppress(OSError):
                os.setxattr(written, _ACCESS_LIST, os.getxattr(final, _ACCESS_LIST))
    written.replace(final)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield an empty scratch file, which takes the place of `path` if the block ends without an error."""
    final = Path(path).resolve()
    with naming_errors(path), scratch_for(final) as scratch:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written)
        put_in_place(scratch, final)


def _compressing(stream: BinaryIO, path: PathLike) -> Any:
    """Wrap a stream in the compression that the suffix of `path` asks for, if any."""
    match compression_of(path):
        case ".gz":
            # With no name or time in the header, the same text gives the same bytes.
            return gzip.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0)
        case ".bz2":
            return bz2.BZ2File(stream, "wb")
        case ".xz":
            return lzma.LZMAFile(stream, "wb")
    return stream


def _standard_output() -> Any:
    """Return standard output, wrapped so that it writes UTF-8 in any locale."""
    if not isinstance(sys.stdout, io.TextIOWrapper) or codecs.lookup(sys.stdout.encoding).name == "utf-8":
        return sys.stdout
    sys.stdout.flush()
    return codecs.getwriter("utf-8")(sys.stdout.buffer, "backslashreplace")


@contextmanager
def writing_text(path: PathLike | None) -> Iterator[TextIO]:
    """Yield a UTF-8 stream to `path`, or to standard output for None and "-".

    A name that ends in .gz, .bz2 or .xz is compressed.
    """
    if path is None or os.fspath(path) in (STANDARD_STREAM, "/dev/stdout"):
        yield _standard_output()
        return
    with (
        nullcontext(path) if is_stream(path) else replacing(path) as place,
        open(place, "wb") as file,
        io.TextIOWrapper(_compressing(file, path), "utf-8", "backslashreplace", newline="") as stream,
    ):
        yield stream
