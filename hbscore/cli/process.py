"""Process-wide settings. The command owns its process and may make them; the library never does."""

import ctypes
import gc
import os
from contextlib import suppress

from hbscore.files.cache import cache_folder

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    """Call before NumPy and JAX are imported. What the user has set in the environment stands."""
    # Tiles already run on every core, and BLAS's own threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing JAX makes a great many objects and no garbage.
    gc.set_threshold(50_000)
    with suppress(OSError):
        folder = cache_folder() / "compiled"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # glibc hands each kernel's scratch memory back to the system, and pays for it again in page faults.
    with suppress(OSError, AttributeError, TypeError):
        for option, value in ((_M_TRIM_THRESHOLD, 2**28), (_M_MMAP_THRESHOLD, 2**25), (_M_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
