"""Replace a file by an updated copy, without losing what another run adds to it meanwhile."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hbscore.errors import InputError
from hbscore.io.output import replacing
from hbscore.io.scratch import hidden_beside
from hbscore.io.system_locks import fcntl
from hbscore.io.text import PathLike


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        # Opening the file makes an NFS client refresh its attributes.
        with path.open("rb") as stream:
            status = os.fstat(stream.fileno())
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _is_still_at(stream: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(stream.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def _queued(lock: Path) -> Iterator[None]:
    """Wait for the runs ahead, where the file system has locks. Each removes the file that it locked."""
    while True:
        with lock.open("ab") as stream:
            with suppress(OSError):
                fcntl.flock(stream, fcntl.LOCK_EX)
            if _is_still_at(stream, lock):
                try:
                    yield
                finally:
                    lock.unlink(missing_ok=True)
                return


@contextmanager
def updating(path: PathLike) -> Iterator[Path]:
    """Like `replacing`, for a block that reads `path`. Runs queue; without locks, the later to finish is refused."""
    final = Path(path).resolve()
    lock, claim = (hidden_beside(final, suffix) for suffix in ("lock", "claim"))
    with _queued(lock), ExitStack() as locked, replacing(path) as scratch:
        before = _version(final)
        yield scratch
        # Making a folder is atomic on every file system, so one run at a time checks and replaces.
        try:
            claim.mkdir()
        except FileExistsError:
            cause = f"another run is replacing it, so nothing was added; run this again, or if none is, remove {claim}"
            raise InputError(cause, path) from None
        locked.callback(claim.rmdir)
        if _version(final) != before:
            raise InputError("another run changed it meanwhile, so nothing was added; run this again", path)
