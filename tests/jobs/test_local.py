"""One machine: its limits, from files laid out as the kernel's, and the sharing of blocks between threads."""

import ctypes.util
import os
import subprocess
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import jax
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hbscore.jobs import local
from hbscore.jobs.plan import Job
from hbscore.runtime import hardware, limits, parallel
from hbscore.runtime.tiling import grid
from hbscore.settings.jobs import JobSettings

VERSION_2 = {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000", "job/step/memory.max": str(2**30)}
VERSION_1 = {
    "cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("membership", "files", "cores", "workers"),
    [
        ("0::/job/step", VERSION_2, 3, 2),
        ("5:memory:/\n3:cpu,cpuacct:/job", VERSION_1, 3, 3),
        ("0::/seen/only/by/the/host", {"cpu.max": "50000 100000"}, 1, 1),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 48, 48),
    ],
)
def test_workers_keep_within_affinity_quota_and_memory(membership, files, cores, workers, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(48), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 2**20)
    assert (limits.core_count(), local.worker_count(jax.devices("cpu")[:1])) == (cores, workers)


def test_batches_are_sized_by_the_memory_that_is_free():
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 12 * 2**30, "bytes_in_use": 9 * 2**30})
    assert hardware.describe(gpu) == hardware.Hardware(True, 2 * 2**30)


@pytest.mark.parametrize(("cores", "gigabytes", "workers"), [(1, 64, 5), (16, 64, 20), (16, 1, 4)])
def test_each_gpu_has_two_threads_beside_those_that_align(cores, gigabytes, workers, monkeypatch):
    monkeypatch.setattr(local, "core_count", lambda: cores)
    monkeypatch.setattr(local, "memory_bytes", lambda: gigabytes * 2**30)
    assert local.worker_count([SimpleNamespace(platform="gpu")] * 2) == workers


def run(prepare, blocks, workers):
    tiles = grid(blocks, blocks, True)
    work = SimpleNamespace(prepare=prepare, run=lambda queries, targets, _: (queries, targets))
    results = local.run_locally(Job(work, tiles, int, int), range(len(tiles)), JobSettings(workers=workers))
    assert list(results) == list(enumerate(tiles))


def test_threads_prepare_different_blocks_at_once_and_each_once():
    together, prepared = threading.Barrier(4, timeout=30), Counter()

    def prepare(block):
        prepared[block] += 1
        if block < 4:
            together.wait()
        return block

    run(prepare, 9, 4)
    assert prepared == Counter(range(9))


@pytest.mark.parametrize("workers", [1, 3, 20])
def test_more_blocks_than_are_held(workers):
    run(int, 60, workers)


def test_a_block_that_fails_ends_the_job():
    with pytest.raises(ZeroDivisionError):
        run(lambda block: block + 0 // (block - 2), 5, 3)


def test_blas_keeps_to_one_thread_only_while_tiles_run(monkeypatch):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    seen = []
    with threadpool_limits(2, "blas"):
        run(lambda block: seen.append(blas_threads()) or block, 1, 1)
        assert (seen, blas_threads()) == ([{1}], {2})


def test_a_limit_for_openblas_alone_is_not_taken_for_one_on_all(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setenv("MKL_NUM_THREADS", "8")
    with threadpool_limits(2, "blas"), parallel.serial_blas():
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="it needs GCC's OpenMP")
def test_openmp_is_limited_in_each_worker_thread():
    program = f"""
import ctypes
from hbscore.runtime.parallel import ordered_map
openmp = ctypes.CDLL({ctypes.util.find_library("gomp")!r})
print(*ordered_map(lambda _: openmp.omp_get_max_threads(), range(2), 2), openmp.omp_get_max_threads())
"""
    said = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"OMP_NUM_THREADS": "4"})
    assert said.split() == [b"1", b"1", b"4"]
