"""Run work in threads. That pays where it releases the interpreter: in NumPy, decompression and compiled kernels."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from hbscore.runtime.limits import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]
# The variables that keep OpenBLAS, MKL, BLIS, Apple's Accelerate and any OpenMP build to one thread, if set early.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"), "1"
)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: ours already use every core, and its own would spin against them."""
    if all(os.environ.get(name) == "1" for name in ONE_BLAS_THREAD):
        yield
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@cache
def openmp_limiter() -> Callable[[], Any]:
    """Return a function that keeps OpenMP to one thread. That limit holds only for the thread that calls it."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return lambda: None
    from threadpoolctl import ThreadpoolController

    return partial(ThreadpoolController().select(user_api="openmp").limit, limits=1)


def thread_count(asked: int) -> int:
    """Return the threads that were asked for, or for 0 one for each core, up to eight."""
    return asked or min(core_count(), 8)


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int = 0) -> Iterator[Result]:
    """Map in threads, as `Executor.map` does, but only a few items ahead of the consumer, to bound memory."""
    threads = thread_count(threads)
    pool = ThreadPoolExecutor(threads, initializer=openmp_limiter())
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
