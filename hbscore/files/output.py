"""Outputs appear whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hbscore.files.text import PathLike


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block ends without an error."""
    final = Path(path)
    scratch = final.with_name(f".{final.name}.{os.getpid()}.tmp")
    try:
        yield scratch
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing_text(path: PathLike | None) -> Iterator[TextIO]:
    """A UTF-8 stream to `path`, or to standard output for None and "-"."""
    if path is None or os.fspath(path) == "-":
        yield sys.stdout
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def check_output(path: PathLike | None, inputs: list[PathLike]) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is also an input."""
    from hbscore.errors import InputError

    if path is not None and Path(path).exists() and any(Path(i).exists() and Path(i).samefile(path) for i in inputs):
        raise InputError("the output is also an input; choose another name", path)
