"""Run tiles on this machine's devices."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from itertools import cycle
from typing import Any

import jax

from hbscore.hardware import find_devices
from hbscore.jobs.plan import Job
from hbscore.parallel import core_count, ordered_map
from hbscore.settings.jobs import JobSettings
from hbscore.tiling import BAND

# Past this, threads mostly wait for the interpreter; larger machines do better with Dask or shards.
_MAX_CPU_WORKERS = 8


class _Blocks:
    """Recently prepared blocks. Each is prepared once, by the first thread that asks for it."""

    def __init__(self, job: Job, capacity: int) -> None:
        self._job, self._capacity, self._lock = job, capacity, threading.Lock()
        self._entries: OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = OrderedDict()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            lock, box = self._entries.setdefault(key, (threading.Lock(), []))
            self._entries.move_to_end(key)
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
        with lock:
            if not box:
                box.append(self._job.work.prepare(self._job.read(key)))
            return box[0]


def run_locally(job: Job, numbers: Sequence[int], settings: JobSettings) -> Iterator[tuple[int, bytes]]:
    """Threads keep to one device each. With two on a GPU, one packs and transfers while the other computes."""
    devices = find_devices(settings.device)
    on_cpu = devices[0].platform == "cpu"
    workers = settings.workers or (
        max(min(core_count(), _MAX_CPU_WORKERS), len(devices)) if on_cpu else 2 * len(devices)
    )
    blocks, turns = _Blocks(job, BAND + 2 + workers), cycle(devices)
    own = threading.local()

    def run(number: int) -> tuple[int, bytes]:
        own.device = getattr(own, "device", None) or next(turns)
        with jax.default_device(own.device):
            # Neighbouring tiles share their target block, so the query block is the one worth starting on.
            queries, targets = (blocks.get(key) for key in job.tiles[number])
            return number, job.work.run(queries, targets, job.detail(number))

    return ordered_map(run, numbers, workers)
