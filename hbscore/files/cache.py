"""The user's cache folder. All in it can be made again, so a cache that fails is only slow."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hbscore import __version__
from hbscore.files.output import replacing


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HBSCORE_CACHE") or Path(base, "hbscore"))


def cached_arrays(key: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    import numpy as np

    path = cache_folder() / f"{hashlib.sha256(f'{__version__} {key}'.encode()).hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as file:
        return dict(file)
    arrays = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.savez(stream, **arrays)
    return arrays
