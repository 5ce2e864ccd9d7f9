"""Run tiles on Dask distributed. Workers need no shared file system."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice
from typing import Any

import jax

from hbscore.errors import InputError
from hbscore.hardware import find_devices
from hbscore.jobs.plan import Job, Work
from hbscore.settings.jobs import JobSettings

_CONNECT_SECONDS = 20
_TILES_A_THREAD = 3


def _hold(work: Work) -> Work:
    return work


def _on_device(work: Work, kind: str, turn: int, method: str, *arguments: Any) -> Any:
    devices = find_devices(kind)
    with jax.default_device(devices[turn % len(devices)]):
        return getattr(work, method)(*arguments)


class _Sealed:
    """Dask searches tuples and lists in a task's arguments for other tasks, and rebuilds them; not so this."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _prepare(work: Work, kind: str, block: _Sealed) -> _Sealed:
    return _Sealed(_on_device(work, kind, 0, "prepare", block.value))


def _run(work: Work, kind: str, number: int, *parts: _Sealed) -> tuple[int, bytes]:
    return number, _on_device(work, kind, number, "run", *(part.value for part in parts))


def run_on_cluster(job: Job, numbers: Sequence[int], settings: JobSettings) -> Iterator[tuple[int, bytes]]:
    """Each block is sent once, as a task: unlike scattered data, a task is made again when its worker dies."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install hbscore with its `cluster` extra") from None
    try:
        client = distributed.Client(settings.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {settings.scheduler}: {error}") from None
    with client:
        work = client.submit(_hold, job.work, pure=False)
        uses = Counter(key for number in numbers for key in job.tiles[number])
        blocks: dict[Hashable, Any] = {}

        def block(key: Hashable) -> Any:
            if key not in blocks:
                blocks[key] = client.submit(_prepare, work, settings.device, _Sealed(job.read(key)), pure=False)
            uses[key] -= 1
            return blocks[key] if uses[key] else blocks.pop(key)

        waiting, running = iter(numbers), distributed.as_completed(loop=client.loop)
        while True:
            # Workers come and go under a batch scheduler, so they are counted each time.
            room = _TILES_A_THREAD * max(sum(client.nthreads().values()), 2) - running.count()
            for number in islice(waiting, max(room, 0)):
                parts = *map(block, job.tiles[number]), _Sealed(job.detail(number))
                running.add(client.submit(_run, work, settings.device, number, *parts, pure=False))
            if running.is_empty():
                return
            try:
                yield next(running).result()
            except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
                raise InputError(f"the cluster failed: {error}; run again with --resume", settings.scheduler) from None
