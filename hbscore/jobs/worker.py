"""The tasks that run on Dask workers. JAX is imported only once a task runs."""

import pickle
import socket
import threading
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from hbscore.errors import InputError
from hbscore.jobs.gpus import take_gpu, visible_gpus
from hbscore.jobs.tuning import own_process, owns_process, repair_cache
from hbscore.runtime.parallel import openmp_limiter


class Held:
    """A value in a worker's memory, with its true size. Dask moves and spills by size, and counts only the shell."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def _size(self) -> int:
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self.value, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(array.raw().nbytes for array in arrays)

    def __sizeof__(self) -> int:
        return self._size


class _HeldWork(Held):
    """A job's `Work`. It moves between workers as it first came, since running tasks may be filling its caches."""

    def __init__(self, pickled: bytes) -> None:
        super().__init__(pickle.loads(pickled))
        self._pickled = pickled

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _HeldWork, (self._pickled,)

    def __sizeof__(self) -> int:
        return 2 * len(self._pickled)


@dataclass
class _Process:
    """The state of this process as a worker. JAX chooses its devices once, so the first job decides them."""

    settled: bool = False
    crowded_out: bool = False
    gpu_hold: socket.socket | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    def settle(self, kind: str) -> None:
        """Tune the process and take a GPU for it, the first time that a task runs."""
        with self.lock:
            if self.settled:
                return
            own_process()
            threadpool_limits(1, "blas")
            show = warnings.showwarning
            warnings.showwarning = lambda text, *more: None if repair_cache(text) else show(text, *more)  # type: ignore[assignment]
            if kind != "cpu" and (gpus := visible_gpus()):
                self.gpu_hold = take_gpu(gpus)
                self.crowded_out = self.gpu_hold is None
            self.settled = True


_process = _Process()


def leave_process_alone() -> None:
    """Make no process-wide settings here, for workers that are threads of the caller's own process."""
    _process.settled = True


def _call(work: Held, kind: str, turn: int, method: str, *arguments: Any) -> Any:
    """Call a method of the job's work on one of this worker's devices, which `turn` chooses."""
    import jax

    from hbscore.jobs.devices import find_devices

    _process.settle(kind)
    if owns_process():
        openmp_limiter()()
    if _process.crowded_out and kind == "gpu":
        cause = f"{socket.gethostname()} has more Dask workers than GPUs"
        raise InputError(f"{cause}; start one worker a GPU, or use --device auto, which puts the rest on the CPU")
    devices = find_devices("cpu" if _process.crowded_out else kind)
    with jax.default_device(devices[turn % len(devices)]):
        return getattr(work.value, method)(*arguments)


# Arguments come pickled: Dask would search their tuples and lists for other tasks, and the scheduler would load them.
def hold(work: bytes) -> Held:
    return _HeldWork(work)


def prepare(work: Held, kind: str, block: bytes) -> Held:
    return Held(_call(work, kind, 0, "prepare", pickle.loads(block)))


def tile(work: Held, kind: str, number: int, queries: Held, targets: Held, detail: bytes) -> tuple[int, bytes]:
    return number, _call(work, kind, number, "run", queries.value, targets.value, pickle.loads(detail))
