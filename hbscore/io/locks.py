"""Locks keep two runs from writing the same output, on file systems with locks and without.

`locked` refuses a second run, and `updating` makes it wait its turn. Importing this module on Windows, which lacks
these locks, raises an ImportError that points to WSL.
"""

import errno
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from hbscore.errors import InputError
from hbscore.io.output import is_stream, replacing
from hbscore.io.scratch import has_ended, hidden_beside, kept_fresh
from hbscore.io.text import PathLike

try:
    import fcntl
except ImportError:
    raise ImportError(
        "hbscore runs on Linux and macOS; on Windows, install and run it in WSL (`wsl --install`)"
    ) from None

# Python has no name for the Linux kernel's own ENOTSUPP, which Cray's DVS returns.
_ENOTSUPP = 524
# A file system without locks returns one of these: Lustre without `flock`, NFS with no daemon, FUSE and the like.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.EPERM, _ENOTSUPP}

BUSY = "another run is writing it; wait for that one, or choose another output"
_BEAT_SECONDS, _MISSED_BEATS = 2.0, 15
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


def lacks_locks(path: Path) -> bool:
    """Tell whether this file's file system refuses the byte-range locks that SQLite takes."""
    try:
        with path.open("rb") as stream:
            fcntl.lockf(stream, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.errno in _NO_LOCKS
    return False


def _heartbeat(lease: Path) -> tuple[str, int] | None:
    """Return a lease's holder and the time when it was last touched, or None if there is no lease."""
    try:
        # Opening the file makes an NFS client refresh its attributes.
        with lease.open(encoding="utf-8", errors="replace") as stream:
            return stream.read(), os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def _died_here(holder: str) -> bool:
    """Tell whether a lease's holder was a process of this host that has ended."""
    host, process, *_ = [*holder.split(), "", ""]
    return host == socket.gethostname() and process.isdecimal() and has_ended(int(process))


def _remove_if_abandoned(lease: Path) -> None:
    """Remove a lease whose holder has died. Watching for a heartbeat needs no agreement between the hosts' clocks."""
    first = _heartbeat(lease)
    for _ in range(2 * _MISSED_BEATS if first and not _died_here(first[0]) else 0):
        time.sleep(_BEAT_SECONDS / 2)
        if _heartbeat(lease) != first:
            return
    if first and _heartbeat(lease) == first:
        lease.unlink(missing_ok=True)


@contextmanager
def _leased(lease: Path, output: PathLike) -> Iterator[None]:
    """Hold a lease in place of a lock. It is a file that only one run can create, and that the run keeps touching."""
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
        if (heartbeat := _heartbeat(lease)) and heartbeat[0] == holder:
            lease.unlink()


def _is_still_at(descriptor: int, path: Path) -> bool:
    """Tell whether an open lock file still has this name. Its last holder may have removed it meanwhile."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _lock(lock: Path, output: PathLike) -> int | None:
    """Take a lock and return the descriptor that holds it, or None on a file system without locks."""
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_still_at(descriptor, lock):
                return descriptor
        except OSError as error:
            os.close(descriptor)
            if error.errno not in _NO_LOCKS:
                raise InputError(BUSY, output) if isinstance(error, BlockingIOError) else error from None
            lock.unlink(missing_ok=True)
            return None
        os.close(descriptor)


@contextmanager
def _locked(output: PathLike, final: Path) -> Iterator[None]:
    """Hold the lock file of an output or, on a file system without locks, a lease."""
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
    """Lock an output, or refuse to go on if another run holds it. The lock ends with the block, or with the process."""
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
    """Return a file's inode, time and size, which change when it is replaced, or None if there is no file."""
    try:
        # Opening the file makes an NFS client refresh its attributes.
        with path.open("rb") as stream:
            status = os.fstat(stream.fileno())
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def _queued(lock: Path) -> Iterator[None]:
    """Wait for the runs ahead, where the file system has locks. Each removes the file that it locked."""
    while True:
        with lock.open("ab") as stream:
            with suppress(OSError):
                fcntl.flock(stream, fcntl.LOCK_EX)
            if _is_still_at(stream.fileno(), lock):
                try:
                    yield
                finally:
                    lock.unlink(missing_ok=True)
                return


@contextmanager
def updating(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that replaces `path`, as `replacing` does, for a block that also reads `path`.

    Runs wait for each other, so that none loses what another adds. On a file system without locks, the later one to
    finish is refused.
    """
    final = Path(path).resolve()
    lock_folder = hidden_beside(final, "claim")
    with _queued(hidden_beside(final, "lock")), ExitStack() as cleanup, replacing(path) as scratch:
        before = _version(final)
        yield scratch
        # Making a folder is atomic on every file system, so one run at a time checks and replaces.
        try:
            lock_folder.mkdir()
        except FileExistsError:
            advice = f"run this again, or if none is, remove {lock_folder}"
            raise InputError(f"another run is replacing it, so nothing was added; {advice}", path) from None
        cleanup.callback(lock_folder.rmdir)
        if _version(final) != before:
            raise InputError("another run changed it meanwhile, so nothing was added; run this again", path)
