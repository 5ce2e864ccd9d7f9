"""Two runs on one output, and file systems without locks, whose system calls are made to fail as on Lustre."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

import hbscore
from hbscore.io import locks
from hbscore.io.output import writing_text

NO_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int file, int how) { errno = CAUSE; return -1; }
static int control(int file, int command, void *argument) {
    if (command == F_GETLK || command == F_SETLK || command == F_SETLKW) return flock(file, 0);
    return syscall(SYS_fcntl, file, command, argument);
}
int plain(int file, int command, void *argument) __asm__("fcntl");
int plain(int file, int command, void *argument) { return control(file, command, argument); }
int large(int file, int command, void *argument) __asm__("fcntl64");
int large(int file, int command, void *argument) { return control(file, command, argument); }
"""
KILL_RESUME_AND_MERGE = """
import os, subprocess, sys, hbscore
library, job = sys.argv[1], {"tile_size": 8}
if sys.argv[2:]:
    hbscore.score(library, output="out", progress=lambda done, _: done == 2 and os._exit(9), **job)
assert subprocess.run([*sys.orig_argv, "die"]).returncode == 9
hbscore.score(library, output="out", resume=True, progress=lambda done, _: print(done), **job)
hbscore.merge([hbscore.score(library, output=f"part{i}", shard=f"{i}/2", **job) for i in (1, 2)], "merged")
"""


@pytest.fixture
def without_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(locks, "_BEAT_SECONDS", 0.1)


def meanwhile(function, *arguments, **keywords):
    """The error, if any, of another run."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments, **keywords).exception()


@pytest.mark.parametrize("locks", [True, False])
def test_a_second_run_is_refused_and_harms_nothing(locks, small_job, tmp_path, request):
    errors, counts = [], np.random.default_rng(0).integers(0, 9, (50, 20))
    if not locks:
        request.getfixturevalue("without_locks")

    def intrude(done, total):
        if done == total:
            errors.append(meanwhile(small_job, tmp_path / "out"))
            errors.append(meanwhile(hbscore.fit, counts, 1, tmp_path / "out"))

    small_job(tmp_path / "out", progress=intrude)
    assert ["another run is writing it" in str(error) for error in errors] == [True, True]
    assert os.listdir(tmp_path) == ["out"]


def test_the_lease_of_a_run_that_died_on_another_host_lapses(without_locks, small_job, tmp_path):
    (tmp_path / ".out.lease").write_text(f"not-{socket.gethostname()} {os.getpid()} 0")
    small_job(tmp_path / "out")
    assert os.listdir(tmp_path) == ["out"]


def test_writers_of_one_file_do_not_mix(tmp_path):
    with writing_text(tmp_path / "out") as first:
        with writing_text(tmp_path / "out") as second:
            second.write("the second, which is longer")
        first.write("the first")
    assert (tmp_path / "out").read_text() == "the first"


@pytest.mark.skipif(not shutil.which("cc") or sys.platform != "linux", reason="it needs a C compiler, on Linux")
@pytest.mark.parametrize("cause", ["ENOSYS", "524"])
def test_jobs_resume_and_merge_where_every_lock_fails(cause, small_job, write, tmp_path):
    shim = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", f"-DCAUSE={cause}", "-o", shim, write("s.c", NO_LOCKS)], check=True)
    options = {"env": os.environ | {"LD_PRELOAD": str(shim)}, "cwd": tmp_path, "capture_output": True, "text": True}
    plain = "import sqlite3; sqlite3.connect('plain', timeout=0).execute('CREATE TABLE t (x)')"
    assert "OperationalError" in subprocess.run([sys.executable, "-c", plain], check=False, **options).stderr
    run = subprocess.run([sys.executable, "-c", KILL_RESUME_AND_MERGE, small_job.library], check=False, **options)
    assert run.stderr == "", run.stderr
    assert run.stdout.split()[0] == "3"
    assert small_job.matches(tmp_path / "out") and small_job.matches(tmp_path / "merged")


def test_scores_that_are_open_in_plain_h5py_can_be_resumed_and_replaced(small_job, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small_job(tmp_path / "out", progress=interrupt)
    with h5py.File(tmp_path / "out.partial"):
        small_job(tmp_path / "out", resume=True)
    with h5py.File(tmp_path / "out"):
        assert hbscore.info(tmp_path / "out").startswith("dense")
        small_job(tmp_path / "out")
