"""Make process-wide settings, in a process that is hbscore's to run: the command's, or a Dask worker's.

In a caller's own process the library makes none of them.
"""

import ctypes
import os
import re
import sys
import warnings
from contextlib import suppress

from hbscore.io.cache import private_folder
from hbscore.runtime.limits import core_count

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_CORES_AN_ARENA = 4
_CACHE_FAULT = r"Error (?:reading|writing) persistent compilation cache entry for '([^']+)': (\w+)"
_owned = False


def owns_process() -> bool:
    """Tell whether `own_process` has been called, so that JAX's global settings are hbscore's to change."""
    return _owned


def _jax_default(name: str, value: str | float) -> None:
    """Set an option of JAX, whether or not it has been imported, unless the user has set it in the environment."""
    if name.upper() not in os.environ:
        os.environ[name.upper()] = str(value)
        if "jax" in sys.modules:
            import jax

            jax.config.update(name, value)


def own_process() -> None:
    """Turn on JAX's cache of compiled code, and tune the memory allocator. Call this before JAX runs anything."""
    global _owned
    _owned = True
    if (folder := private_folder("compiled")) and os.access(folder, os.W_OK):
        _jax_default("jax_compilation_cache_dir", str(folder))
        _jax_default("jax_persistent_cache_min_compile_time_secs", 0)
        warnings.filterwarnings("always", _CACHE_FAULT)
    # glibc hands each kernel's scratch memory back to the system, and pays for it again in page faults.
    # This overrides the MALLOC_TRIM_THRESHOLD_ that Dask's nanny sets. The pad keeps the heaps of further arenas.
    options = {_M_TRIM_THRESHOLD: 2**28, _M_TOP_PAD: 2**26, _M_MMAP_THRESHOLD: 2**25}
    options[_M_ARENA_MAX] = -(-core_count() // _CORES_AN_ARENA)
    with suppress(OSError, AttributeError, TypeError):
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def repair_cache(warning: Warning | str) -> bool:
    """If this is JAX's warning of a bad entry in hbscore's cache, remove the entry and return True.

    JAX writes entries in place and never overwrites one, so a kill or a full disk would leave it bad for good. It
    warns before it compiles, so the same run stores a sound one. The warning names only the kernel: all its entries go.
    """
    found = re.match(_CACHE_FAULT, str(warning))
    if not found or not (folder := private_folder("compiled")) or os.getenv("JAX_COMPILATION_CACHE_DIR") != str(folder):
        return False
    kernel, error = found.groups()
    try:
        # An entry that has vanished is being repaired by another run.
        for entry in folder.iterdir() if error != "FileNotFoundError" else ():
            if entry.name.startswith(f"{kernel}-"):
                entry.unlink(missing_ok=True)
    except OSError:
        return False
    return True
