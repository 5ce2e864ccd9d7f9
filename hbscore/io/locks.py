"""One run at a time for an output that is more than one file, on file systems with locks and without."""

import errno
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from hbscore.errors import InputError
from hbscore.io.output import is_stream, replacing
from hbscore.io.scratch import has_ended, hidden_beside, kept_fresh
from hbscore.io.text import PathLike

try:
    import fcntl as fcntl
except ImportError:
    raise ImportError(
        "hbscore runs on Linux and macOS; on Windows, install and run it in WSL (`wsl --install`)"
    ) from None

# The kernel's own ENOTSUPP, which Python has no name for. Cray's DVS gives it.
_ENOTSUPP = 524
# How a file system says that it has no locks: Lustre without `flock`, NFS with no daemon, FUSE and the like.
NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.EPERM, _ENOTSUPP}

BUSY = "another run is writing it; wait for that one, or choose another output"
_BEAT_SECONDS, _MISSED_BEATS = 2.0, 15
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


def lacks_locks(path: Path) -> bool:
    """Whether this file's system refuses the byte locks that SQLite takes."""
    try:
        with path.open("rb") as stream:
            fcntl.lockf(stream, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.errno in NO_LOCKS
    return False


def _pulse(lease: Path) -> tuple[str, int] | None:
    try:
        # Opening the file makes an NFS client refresh its attributes.
        with lease.open(encoding="utf-8", errors="replace") as stream:
            return stream.read(), os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def _died_here(holder: str) -> bool:
    host, process, *_ = [*holder.split(), "", ""]
    return host == socket.gethostname() and process.isdecimal() and has_ended(int(process))


def _remove_if_abandoned(lease: Path) -> None:
    """It is watched for a beat, which needs no agreement between the hosts' clocks."""
    first = _pulse(lease)
    for _ in range(2 * _MISSED_BEATS if first and not _died_here(first[0]) else 0):
        time.sleep(_BEAT_SECONDS / 2)
        if _pulse(lease) != first:
            return
    if first and _pulse(lease) == first:
        lease.unlink(missing_ok=True)


@contextmanager
def _leased(lease: Path, output: PathLike) -> Iterator[None]:
    """In place of a lock: a file that only one run can make, and that it keeps touching while it lives."""
    _remove_if_abandoned(lease)
    holder = f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex}"
    try:
        with lease.open("x", encoding="utf-8") as stream:
            stream.write(holder)
    except FileExistsError:
        raise InputError(BUSY, output) from None
    try:
        with kept_fresh(lease, _BEAT_SECONDS):
            yield
    finally:
        if (pulse := _pulse(lease)) and pulse[0] == holder:
            lease.unlink()


def _lock(lock: Path, output: PathLike) -> int | None:
    """The descriptor that holds the lock, or None on a file system without locks."""
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        except FileNotFoundError:
            pass  # Its last holder removed it meanwhile.
        except OSError as error:
            os.close(descriptor)
            if error.errno not in NO_LOCKS:
                raise InputError(BUSY, output) if isinstance(error, BlockingIOError) else error from None
            lock.unlink(missing_ok=True)
            return None
        os.close(descriptor)


@contextmanager
def _locked(output: PathLike, final: Path) -> Iterator[None]:
    lock, lease = (hidden_beside(final, suffix) for suffix in ("lock", "lease"))
    if (descriptor := _lock(lock, output)) is None:
        with _leased(lease, output):
            yield
        return
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(descriptor)


@contextmanager
def locked(output: PathLike | None) -> Iterator[None]:
    """Refuse to go on if another run holds this output. A claim ends with its block, or with its process."""
    if output is None or is_stream(output) or (final := Path(output).resolve()) in _held.get():
        yield
        return
    with _locked(output, final):
        token = _held.set(_held.get() | {final})
        try:
            yield
        finally:
            _held.reset(token)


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
