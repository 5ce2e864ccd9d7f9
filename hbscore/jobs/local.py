"""Run tiles on this machine's devices."""

import threading
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import jax

from hbscore.jobs.blocks import Blocks
from hbscore.jobs.plan import Job, Results
from hbscore.runtime.hardware import find_devices
from hbscore.runtime.limits import core_count, memory_bytes
from hbscore.runtime.parallel import ordered_map, serial_blas
from hbscore.runtime.tiling import BAND
from hbscore.settings.jobs import JobSettings

# A tile in work, its blocks, and results that wait their turn to be stored.
_BYTES_A_WORKER = 2**29


def worker_count(devices: list[Any]) -> int:
    """Two threads wait on each GPU, so that a tile is always queued. Meanwhile one a core packs, or aligns hits."""
    waiting = 0 if devices[0].platform == "cpu" else 2 * len(devices)
    return max(min(core_count() + waiting, memory_bytes() // _BYTES_A_WORKER), waiting, len(devices))


def run_locally(job: Job, numbers: Sequence[int], settings: JobSettings) -> Results:
    """Threads keep to one device each."""
    devices = find_devices(settings.device)
    workers = settings.workers or worker_count(devices)
    blocks, turns, own = Blocks(job, workers), cycle(devices), threading.local()

    def run(place: int) -> tuple[int, bytes]:
        own.device = getattr(own, "device", None) or next(turns)
        number, coming = numbers[place], [key for n in numbers[place : place + BAND * workers] for key in job.tiles[n]]
        with jax.default_device(own.device):
            queries, targets = (blocks.get(key, coming) for key in job.tiles[number])
            return number, job.work.run(queries, targets, job.detail(number))

    with serial_blas():
        yield from ordered_map(run, range(len(numbers)), workers)
