"""Outputs are written to hidden scratch files. This module makes those, and removes the ones that killed runs left."""

import hashlib
import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_SCRATCH_NAME = re.compile(r"\..*\.hbscore-(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}\.tmp", re.DOTALL)
_TOUCH_SECONDS, _ABANDONED_SECONDS = 60, 24 * 3600
_MANY_FILES = 200
# Listing one of these again for each file that goes into it would take quadratic time.
_large_folders: set[Path] = set()


def hidden_beside(path: Path, suffix: str) -> Path:
    """Return a hidden name in the folder of `path`, shortened so that the file system accepts it."""
    shortened = os.fsencode(path.name)[:200].decode(errors="ignore")
    return path.with_name(f".{os.fsdecode(shortened.encode())}.{suffix}")


@cache
def _host() -> str:
    """Return a tag that two processes share only if they see the same process IDs, which separate containers do not."""
    facts = [socket.gethostname()]
    with suppress(OSError):
        facts += [os.readlink("/proc/self/ns/pid"), Path("/proc/sys/kernel/random/boot_id").read_text()]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:8]


def has_ended(process: int) -> bool:
    """Tell whether no process of this host has this ID."""
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


@contextmanager
def kept_fresh(path: Path, seconds: float) -> Iterator[None]:
    """Touch a file at this interval, which shows runs on other hosts that its owner lives."""
    ended = threading.Event()

    def touch() -> None:
        while not ended.wait(seconds):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=touch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def is_scratch(path: str) -> bool:
    return bool(_SCRATCH_NAME.fullmatch(os.path.basename(path)))


def _is_abandoned(path: Path, final: Path, now: float) -> bool:
    """Tell whether this is a scratch file whose process has ended, or that nobody has touched for a day."""
    found = _SCRATCH_NAME.fullmatch(path.name)
    if found and found["host"] == _host():
        return has_ended(int(found["process"]))
    is_of_older_release = re.fullmatch(rf"\.{re.escape(final.name)}\.[0-9a-f]{{12}}\.tmp", path.name)
    return bool(found or is_of_older_release) and now - path.stat().st_mtime > _ABANDONED_SECONDS


def _clear_abandoned(final: Path, now: float) -> None:
    """Remove the scratch files in this output's folder whose runs have died. `now` is by the file system's clock."""
    if final.parent in _large_folders:
        return
    names = os.listdir(final.parent)
    if len(names) > _MANY_FILES:
        _large_folders.add(final.parent)
    for path in (final.with_name(name) for name in names if name.endswith(".tmp")):
        with suppress(OSError):
            if _is_abandoned(path, final, now):
                path.unlink()


@contextmanager
def scratch_for(final: Path) -> Iterator[Path]:
    """Yield an empty hidden file beside `final`, no more readable than it is, and remove it when the block ends."""
    scratch = hidden_beside(final, f"hbscore-{_host()}-{os.getpid()}-{os.urandom(4).hex()}.tmp")
    try:
        mode = (final.stat().st_mode & 0o666) | 0o600 if final.exists() else 0o666
        scratch.touch(mode, exist_ok=False)
        with suppress(OSError):
            _clear_abandoned(final, scratch.stat().st_mtime)
        with kept_fresh(scratch, _TOUCH_SECONDS):
            yield scratch
    finally:
        scratch.unlink(missing_ok=True)
