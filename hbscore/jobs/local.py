"""Run the tiles of a job in threads, on this machine's devices."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Future
from itertools import cycle
from typing import Any

from hbscore.jobs.devices import job_devices, on_device
from hbscore.jobs.plan import Job, TileResults
from hbscore.runtime.limits import core_count, memory_bytes
from hbscore.runtime.parallel import ordered_map, serial_blas
from hbscore.runtime.tiling import BAND
from hbscore.settings.jobs import JobSettings

# A tile in work, its blocks, and results that wait their turn to be stored.
_BYTES_A_WORKER = 2**29


class BlockCache:
    """The prepared blocks that the threads of one process share.

    Each block is prepared once while it is in use. A thread that would wait for another to prepare a block prepares a
    later one instead.
    """

    def __init__(self, job: Job, threads: int) -> None:
        self._job = job
        self._most_early = threads
        self._capacity = BAND + 2 + 2 * threads
        self._recent: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        # Prepared ahead, and kept until a tile asks for them.
        self._early: dict[Hashable, Future[Any]] = {}
        self._lock = threading.Lock()

    def _prepare(self, key: Hashable, block: Future[Any]) -> None:
        try:
            block.set_result(self._job.work.prepare(self._job.read(key)))
        except BaseException as error:
            block.set_exception(error)

    def _prepare_ahead(self, coming: Iterable[Hashable]) -> bool:
        """Prepare the first of the coming blocks that no thread has begun, and tell whether that was done."""
        with self._lock:
            key = next((key for key in coming if key not in self._recent and key not in self._early), None)
            if key is None or len(self._early) >= self._most_early:
                return False
            block = self._early[key] = Future()
        self._prepare(key, block)
        return True

    def get(self, key: Hashable, coming: Iterable[Hashable]) -> Any:
        """Return a prepared block. `coming` holds the keys that will be asked for next, in order."""
        with self._lock:
            begun = self._recent.pop(key) if key in self._recent else self._early.pop(key, None)
            block = self._recent[key] = begun or Future()
            if len(self._recent) + len(self._early) > self._capacity:
                self._recent.popitem(last=False)
        if begun is None:
            self._prepare(key, block)
        while not block.done() and self._prepare_ahead(coming):
            pass
        return block.result()


def worker_count(devices: list[Any]) -> int:
    """Choose the number of threads, within what memory allows.

    Each core has one, which packs blocks or aligns hits. Two more wait on each GPU, so that a tile is always queued.
    """
    waiting = 0 if devices[0] is None or devices[0].platform == "cpu" else 2 * len(devices)
    return max(min(core_count() + waiting, memory_bytes() // _BYTES_A_WORKER), waiting, len(devices))


def run_locally(job: Job, numbers: Sequence[int], settings: JobSettings) -> TileResults:
    """Run the tiles with these numbers, and yield their results in order. Each thread keeps to one device."""
    devices = job_devices(settings.device)
    workers = settings.workers or worker_count(devices)
    blocks, turns, own = BlockCache(job, workers), cycle(devices), threading.local()

    def run(place: int) -> tuple[int, bytes]:
        own.device = getattr(own, "device", None) or next(turns)
        number = numbers[place]
        coming = [key for later in numbers[place : place + BAND * workers] for key in job.tiles[later]]
        with on_device(own.device):
            queries, targets = (blocks.get(key, coming) for key in job.tiles[number])
            return number, job.work.run(queries, targets, job.detail(number))

    with serial_blas():
        yield from ordered_map(run, range(len(numbers)), workers)
