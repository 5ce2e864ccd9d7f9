"""Set up the command's process."""

import gc
import io
import logging
import os
import sys
from pathlib import Path

from hbscore.jobs.tuning import own_process
from hbscore.runtime.parallel import ONE_BLAS_THREAD

# These have no work for a GPU, most of whose memory JAX would reserve.
_CPU_COMMANDS = ("build", "info", "combine", "report", "merge", "matrix", "divergence", "simulate", "plot")


def use_utf8() -> None:
    """Write UTF-8 to standard output in any locale, as to files, and to standard error in place of ASCII.

    In an ASCII locale Python cannot decode arguments and file names either, so it is started again in its UTF-8 mode.
    """
    # Another program that calls `main` must not be run twice.
    is_command = Path(sys.argv[0]).name == "hbscore" or Path(sys.argv[0]).match("hbscore/__main__.py")
    if is_command and sys.getfilesystemencoding() == "ascii" and sys.orig_argv[1:2] != ["-Xutf8"]:
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and (stream is sys.stdout or stream.encoding == "ascii"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def tune_process() -> None:
    """Set threads, devices and caches up for a command. Call this before NumPy and JAX are imported."""
    # Tiles already run on every core, and BLAS's own threads would spin against them.
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    if sys.argv[1:] and sys.argv[1] in _CPU_COMMANDS:
        os.environ["JAX_PLATFORMS"] = "cpu"
    # Importing JAX makes a great many objects and no garbage.
    gc.set_threshold(50_000)
    # Dask's client logs tracebacks of its own when its scheduler dies. The command's error gives the cause.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    own_process()
