"""Where compiled code may be kept. Whoever can write there can run anything as the user who loads it."""

import os
import stat
from contextlib import suppress
from functools import cache
from pathlib import Path

from hbscore.io.cache import cache_folder
from hbscore.runtime.notices import notice


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of that name, and let it write."""
    import grp
    import pwd

    with suppress(KeyError):
        return grp.getgrgid(number).gr_name == pwd.getpwuid(os.geteuid()).pw_name
    return False


def _others_write(status: os.stat_result) -> bool:
    group_writes = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return bool(status.st_mode & stat.S_IWOTH or group_writes)


def is_private(path: Path) -> bool:
    """Only this user and root can change it."""
    status = path.stat()
    return status.st_uid in (0, os.geteuid()) and not _others_write(status)


def _can_be_swapped(folder: Path) -> bool:
    parent = folder.resolve().parent.stat()
    return _others_write(parent) and not parent.st_mode & stat.S_ISVTX


@cache
def _tell(folder: Path) -> None:
    message = f"others can write to {folder}, so compiled code is neither read nor kept there"
    notice(f"{message}; `chmod go-w` it, or set HBSCORE_CACHE to a folder of your own")


def private_folder(name: str) -> Path | None:
    """A folder of the cache that nobody else can write to, if there can be one."""
    with suppress(OSError):
        cache_folder().mkdir(0o755, parents=True, exist_ok=True)
        for folder in (cache_folder() / name, cache_folder() / f"{name}-{os.geteuid()}"):
            folder.mkdir(0o700, exist_ok=True)
            if is_private(folder) and not _can_be_swapped(folder):
                return folder
        _tell(cache_folder())
    return None
