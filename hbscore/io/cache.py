"""The user's cache folder holds arrays and compiled code that are slow to make.

All of it can be made again, so a cache that fails only costs time. Compiled code is kept only in a private folder,
because whoever can write there can run anything as the user who loads it.
"""

import hashlib
import io
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from hbscore import __version__
from hbscore.io.output import replacing
from hbscore.runtime.notices import notice

_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """Return $HBSCORE_CACHE, or else the folder `hbscore` in the user's XDG cache."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HBSCORE_CACHE") or Path(base, "hbscore"))


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


def _sound_arrays(path: Path) -> dict[str, Any] | None:
    """Return the arrays of a cache entry, or None if it is missing or damaged.

    An entry is an .npz file followed by a checksum of its name and content. The zip format's own checksums do not cover
    its list of members.
    """
    import numpy as np

    with suppress(OSError, ValueError):
        content = path.read_bytes()
        packed, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
        if checksum == _checksum(path, packed):
            with np.load(io.BytesIO(packed)) as file:
                return dict(file)
    return None


def cached_arrays(key: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return the arrays that are cached under `key`, or else call `make` and cache its result."""
    import numpy as np

    path = cache_folder() / f"{hashlib.sha256(f'{__version__} checked {key}'.encode()).hexdigest()[:32]}.npz"
    if (arrays := _sound_arrays(path)) is not None:
        return arrays
    arrays, packed = make(), io.BytesIO()
    np.savez(packed, **arrays)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(packed.getvalue() + _checksum(path, packed.getvalue()))
    return arrays


def _is_own_group(number: int) -> bool:
    """Tell whether this is the user's personal group, which many systems create and give write access."""
    import grp
    import pwd

    with suppress(KeyError):
        return grp.getgrgid(number).gr_name == pwd.getpwuid(os.geteuid()).pw_name
    return False


def _others_write(status: os.stat_result) -> bool:
    group_writes = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return bool(status.st_mode & stat.S_IWOTH or group_writes)


def is_private(path: Path) -> bool:
    """Tell whether only this user and root can change the file or folder."""
    status = path.stat()
    return status.st_uid in (0, os.geteuid()) and not _others_write(status)


def _can_be_swapped(folder: Path) -> bool:
    """Tell whether another user could rename the folder away and put one of their own in its place."""
    parent = folder.resolve().parent.stat()
    return _others_write(parent) and not parent.st_mode & stat.S_ISVTX


@cache
def _warn_once(folder: Path) -> None:
    message = f"others can write to {folder}, so compiled code is neither read nor kept there"
    notice(f"{message}; `chmod go-w` it, or set HBSCORE_CACHE to a folder of your own")


def private_folder(name: str) -> Path | None:
    """Return a folder of the cache that nobody else can write to, or None if there cannot be one."""
    with suppress(OSError):
        cache_folder().mkdir(0o755, parents=True, exist_ok=True)
        for folder in (cache_folder() / name, cache_folder() / f"{name}-{os.geteuid()}"):
            folder.mkdir(0o700, exist_ok=True)
            if is_private(folder) and not _can_be_swapped(folder):
                return folder
        _warn_once(cache_folder())
    return None
