"""The user's cache folder. All in it can be made again, so a cache that fails is only slow."""

import hashlib
import io
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hbscore import __version__
from hbscore.io.output import replacing

_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HBSCORE_CACHE") or Path(base, "hbscore"))


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


def _sound_arrays(path: Path) -> dict[str, Any] | None:
    """An entry ends with a checksum of its name and of all before. A zip's own cover neither its list nor its names."""
    import numpy as np

    with suppress(OSError, ValueError):
        content = path.read_bytes()
        packed, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
        if checksum == _checksum(path, packed):
            with np.load(io.BytesIO(packed)) as file:
                return dict(file)
    return None


def cached_arrays(key: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    import numpy as np

    path = cache_folder() / f"{hashlib.sha256(f'{__version__} checked {key}'.encode()).hexdigest()[:32]}.npz"
    if (arrays := _sound_arrays(path)) is not None:
        return arrays
    np.savez(packed := io.BytesIO(), **(arrays := make()))
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(packed.getvalue() + _checksum(path, packed.getvalue()))
    return arrays
