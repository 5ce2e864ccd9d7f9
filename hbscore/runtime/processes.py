"""Run work in other processes, where it holds the interpreter and so gains nothing from threads.

They are fresh interpreters that import only hbscore. `multiprocessing` would run the caller's script again, which needs
a main guard and a file, or would fork a process that has JAX's threads.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

from hbscore.runtime.parallel import ONE_BLAS_THREAD

Result = TypeVar("Result")

_START = "import sys; sys.path[:] = sys.argv[1:]; from hbscore.runtime.processes import serve; serve()"
# glibc would hand NumPy's scratch memory back to the system after each step, and pay for it again in page faults.
_ENVIRONMENT = ONE_BLAS_THREAD | {"MALLOC_TOP_PAD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


def serve() -> None:
    """Run each call that arrives on standard input. Any failure ends the process, and so does its parent's end."""
    with open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


def _started() -> Any:
    """Start an interpreter that runs `serve`."""
    # In a frozen or embedding program, the executable is that program.
    if getattr(sys, "frozen", False) or not os.path.basename(sys.executable or "").lower().startswith("python"):
        raise OSError("there is no interpreter to start")
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ENVIRONMENT,
    )


class Processes:
    """A pool with one process for each thread that calls it, which is started at that thread's first call."""

    def __init__(self) -> None:
        self._by_thread: dict[int, Any] = {}
        self._has_failed = False

    def call(self, function: Callable[[], Result]) -> Result:
        """Call a function in this thread's process. After any failure there, calls run here and raise as usual."""
        if not self._has_failed:
            thread = threading.get_ident()
            try:
                process = self._by_thread[thread] = self._by_thread.get(thread) or _started()
                pickle.dump(function, process.stdin, pickle.HIGHEST_PROTOCOL)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except Exception:
                self._has_failed = True
        return function()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in list(self._by_thread.values()):
            with suppress(OSError), process:
                process.kill()
