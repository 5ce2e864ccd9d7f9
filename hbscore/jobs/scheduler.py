"""Run tiles on Dask distributed. Workers need no shared file system."""

import pickle
import pkgutil
import queue
import uuid
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from hbscore.errors import InputError
from hbscore.jobs import worker
from hbscore.jobs.monitor import WorkerMonitor
from hbscore.jobs.plan import Job, TileResults
from hbscore.settings.jobs import JobSettings

_CONNECT_SECONDS, _WATCH_SECONDS = 20, 1
_TILES_A_THREAD = 3


def _submit(client: Any, task: Callable[..., Any], *arguments: Any) -> Any:
    """Submit a task by its name. The scheduler then needs no hbscore, and a worker without it can be reported."""
    import dask

    def by_name(name: str, *arguments: Any) -> Any:
        return pkgutil.resolve_name(name)(*arguments)

    key = f"{task.__name__}-{uuid.uuid4().hex}"
    # Sending the data within the tasks is meant, so Dask's advice against it is of no use to the user.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**40}):
        return client.submit(by_name, f"{task.__module__}:{task.__name__}", *arguments, key=key)


def _results(client: Any, monitor: WorkerMonitor, job: Job, numbers: Sequence[int], kind: str) -> TileResults:
    """Keep a few tiles queued for each worker thread, and yield their results as they finish.

    Each block is sent once, as a task: unlike scattered data, a task is run again when its worker dies.
    """
    threads = monitor.threads()
    work = _submit(client, worker.hold, pickle.dumps(job.work))
    uses = Counter(key for number in numbers for key in job.tiles[number])
    blocks: dict[Hashable, Any] = {}

    def block(key: Hashable) -> Any:
        if key not in blocks:
            blocks[key] = _submit(client, worker.prepare, work, kind, pickle.dumps(job.read(key)))
        uses[key] -= 1
        return blocks[key] if uses[key] else blocks.pop(key)

    waiting = iter(numbers)
    running: set[Any] = set()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        for number in islice(waiting, max(_TILES_A_THREAD * max(threads, 2) - len(running), 0)):
            parts = *map(block, job.tiles[number]), pickle.dumps(job.detail(number))
            future = _submit(client, worker.tile, work, kind, number, *parts)
            future.add_done_callback(finished.put)
            running.add(future)
        if not running:
            return
        try:
            future = finished.get(timeout=_WATCH_SECONDS)
        except queue.Empty:
            future = None
        # Before a result is taken, in case it is from a worker that has just joined with another hbscore.
        threads = monitor.threads()
        if future is not None:
            running.remove(future)
            yield future.result()


def run_on_workers(job: Job, numbers: Sequence[int], settings: JobSettings) -> TileResults:
    """Connect to the scheduler, run the tiles with these numbers there, and yield their results in any order."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install hbscore with its `cluster` extra") from None
    address = str(settings.scheduler)
    worker.leave_process_alone()
    if address.startswith(("tls://", "wss://")) and not dask.config.get("distributed.comm.tls.ca-file", None):
        cause = "this address needs certificates: set distributed.comm.tls in Dask's configuration"
        raise InputError(f"{cause}, or give the scheduler's tcp:// address", address)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield from _results(client, WorkerMonitor(client, address), job, numbers, settings.device)
    except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
        raise InputError(f"the workers failed: {error}; run again with --resume", address) from None
    except Exception:
        if client.status == "running":
            raise
        raise InputError("the scheduler has gone; start it, and run again with --resume", address) from None
    finally:
        # Closing can fail once the scheduler has gone, which must neither hide the cause nor fail a finished job.
        with suppress(Exception):
            client.close()
