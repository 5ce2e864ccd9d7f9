"""The prepared blocks that one process's threads share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from concurrent.futures import Future
from typing import Any

from hbscore.jobs.plan import Job
from hbscore.runtime.tiling import BAND


class Blocks:
    """Each is prepared once while it is in use. A thread that would wait for one prepares a later one instead."""

    def __init__(self, job: Job, threads: int) -> None:
        self._job, self._most_early, self._capacity = job, threads, BAND + 2 + 2 * threads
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
        with self._lock:
            key = next((key for key in coming if key not in self._recent and key not in self._early), None)
            if key is None or len(self._early) >= self._most_early:
                return False
            block = self._early[key] = Future()
        self._prepare(key, block)
        return True

    def get(self, key: Hashable, coming: Iterable[Hashable]) -> Any:
        """`coming` holds the keys that will be asked for next, in order."""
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
