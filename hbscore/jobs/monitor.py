"""Watch a Dask scheduler's workers, which come and go under a batch scheduler."""

import hashlib
import pkgutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from warnings import warn

from hbscore import __version__
from hbscore.errors import HbscoreWarning, InputError

_FIRST_NOTICE_SECONDS, _NOTICE_SECONDS = 5, 600


def _digest() -> str:
    """Return a digest of the package's files, since two commits can share a version and give different results."""
    package, state = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for pattern in ("*.py", "*.npz") for path in package.rglob(pattern)):
        state.update(path.read_bytes())
    return state.hexdigest()[:8]


RELEASE = f"{__version__} (files {_digest()})"


class WorkerMonitor:
    """It checks that every worker has the same hbscore as the client, and warns while there is no worker."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._last_staffed, self._notice_after = time.monotonic(), _FIRST_NOTICE_SECONDS

    def _require_release(self, worker: str) -> None:
        """Refuse a worker with another hbscore. The standard library asks, since our code might not load there."""
        found = "no hbscore"
        with suppress(ImportError, AttributeError):
            for name in ("hbscore:__version__", "hbscore.jobs.monitor:RELEASE"):
                found = f"hbscore {self._client.run(pkgutil.resolve_name, name, workers=[worker])[worker]}"
        if found != f"hbscore {RELEASE}":
            cause = f"the worker at {worker} has {found}, and this is hbscore {RELEASE}"
            raise InputError(f"{cause}; install the same for every worker, and restart them", self._address)

    def threads(self) -> int:
        """Return the number of worker threads. New workers are checked, and a long wait for any is reported."""
        threads = self._client.nthreads()
        for worker in threads.keys() - self._checked:
            try:
                self._require_release(worker)
            except OSError:
                continue  # It has just left.
            self._checked.add(worker)
        if threads:
            self._last_staffed, self._notice_after = time.monotonic(), _FIRST_NOTICE_SECONDS
        elif (waited := time.monotonic() - self._last_staffed) >= self._notice_after:
            self._notice_after += _NOTICE_SECONDS
            message = f"{self._address} has had no workers for {waited:.0f} s, at {time.strftime('%H:%M:%S')}"
            warn(f"{message}; waiting for one to join", HbscoreWarning, stacklevel=2)
        return sum(threads.values())
