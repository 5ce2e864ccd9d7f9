"""Real Dask schedulers and workers on the loopback address, with mocks of sbatch and nvidia-smi."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from dask.sizeof import sizeof
from distributed import Client, LocalCluster

import hbscore
from hbscore.jobs import monitor, worker
from hbscore.model.mixture import Mixture

PACKAGE = Path(hbscore.__file__).parent
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SBATCH = """cp "$1" {0}/script$$
setsid bash {0}/script$$ >{0}/log$$ 2>&1 &
echo $! >>{0}/jobs
echo "Submitted batch job $!"
"""
# Sixteen blocks of 4 MB are taken and freed, twice. A heap that is trimmed meets every page anew.
PAGE_FAULTS = """(lambda usage, churn: [churn(), -usage() + 0 * churn() + usage()][1])(
    lambda: __import__("resource").getrusage(1).ru_minflt, lambda: len([b"x" * n for n in [2**22] * 16]))"""


@pytest.fixture
def cluster():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """Put a shell script first on the PATH."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def install(name, script):
        (folder / name).write_text(f"#!/bin/bash\n{script}")
        (folder / name).chmod(0o755)

    return install


@contextmanager
def dask(*words, folder, **environment):
    """`dask worker` or `dask scheduler`, for which `folder` comes first on Python's path."""
    command = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK]
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def other_hbscore(folder, fault):
    shutil.copytree(PACKAGE, folder / "hbscore", ignore=shutil.ignore_patterns("__pycache__"))
    if fault == "no hbscore":
        (folder / "hbscore/__init__.py").write_text("raise ModuleNotFoundError('No module named hbscore')")
    elif fault == "hbscore 0.0.1":
        (folder / "hbscore/__init__.py").write_text("__version__ = '0.0.1'")
        shutil.rmtree(folder / "hbscore/jobs")
    else:
        (folder / "hbscore/more.py").write_text("# Another commit of the same version.")
    return {"folder": folder, "PYTHONPATH": str(folder)}


@pytest.mark.parametrize("fault", ["no hbscore", "hbscore 0.0.1", f"hbscore {hbscore.__version__} (files"])
def test_a_worker_that_joins_with_another_hbscore_is_named(fault, cluster, small_job, cli, tmp_path):
    with dask("worker", cluster.scheduler_address, "--no-nanny", **other_hbscore(tmp_path, fault)):
        status, _, error = cli(
            "score", small_job.library, "-o", tmp_path / "out", "--scheduler", cluster.scheduler_address
        )
    assert (status, "the worker at tcp://127.0.0.1" in error, f"has {fault}" in error) == (1, True, True)


@contextmanager
def scheduler(tmp_path, **options):
    with dask("scheduler", "--port", 0, "--scheduler-file", tmp_path / "at.json", **options) as process:
        with Client(scheduler_file=str(tmp_path / "at.json"), set_as_default=False) as client:
            address = client.scheduler.address
        yield process, address


@pytest.mark.filterwarnings("ignore:.*no workers")
def test_the_scheduler_needs_no_hbscore(small_job, tmp_path):
    with (
        scheduler(tmp_path, **other_hbscore(tmp_path, "no hbscore")) as (_, address),
        dask("worker", address, "--no-nanny", folder=PACKAGE.parent),
    ):
        small_job(tmp_path / "out", scheduler=address)


def test_having_no_workers_is_said_and_losing_the_scheduler_is_an_error(small_job, tmp_path, monkeypatch):
    monkeypatch.setattr(monitor, "_FIRST_NOTICE_SECONDS", 0.5)
    monkeypatch.setattr("hbscore.jobs.scheduler._CONNECT_SECONDS", 3)
    notices, close = [], Client.close

    def close_badly(client):
        # As Dask's does now and then, when a try to reconnect times out at the same moment.
        monkeypatch.setattr(Client, "close", close)
        close(client)
        raise RuntimeError("Cannot change state of expiring Timeout")

    with scheduler(tmp_path, folder=tmp_path) as (process, address):
        monkeypatch.setattr(monitor, "warn", lambda text, *_, **__: notices.append(text) or process.kill())
        monkeypatch.setattr(Client, "close", close_badly)
        with pytest.raises(hbscore.InputError, match="run again with --resume"):
            small_job(tmp_path / "out", scheduler=address)
    assert ["no workers" in text for text in notices] == [True]


def test_the_command_shows_dasks_messages_but_not_its_tracebacks():
    program = (
        "from hbscore.cli.process import tune_process; tune_process(); from distributed.client import logger;"
        "logger.error('closing client'); logger.error('cancelled', exc_info=RuntimeError())"
    )
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr
    assert "closing client" in shown and "RuntimeError" not in shown


@pytest.mark.filterwarnings("ignore:.*no workers")
def test_workers_get_a_gpu_each_and_keep_their_heaps(cluster, small_job, mock, tmp_path):
    gpus = [f"GPU-{uuid.uuid4()}" for _ in range(2)]
    mock("nvidia-smi", "".join(f"echo {gpu}\n" for gpu in gpus))
    address, state = cluster.scheduler_address, "__import__('os').environ.get('CUDA_VISIBLE_DEVICES')"
    with dask("worker", address, "--nworkers", 3, "--nthreads", 1, folder=tmp_path), Client(address) as client:
        client.wait_for_workers(3)

        def on_each(function, *arguments):
            futures = [client.submit(function, *arguments, workers=[w], pure=False) for w in client.nthreads()]
            return [future.exception() or future.result() for future in futures]

        trimmed = on_each(eval, PAGE_FAULTS)
        outcomes = on_each(worker.prepare, worker.Held(None), "gpu", b"N.")
        assert sorted(on_each(eval, state), key=str) == [*sorted(gpus), None]
        assert sum("more Dask workers than GPUs" in str(outcome) for outcome in outcomes) == 1
        small_job(tmp_path / "out", scheduler=address)
        assert max(on_each(eval, PAGE_FAULTS)) < min(trimmed) / 10


def test_dask_sees_the_size_of_a_nested_block():
    block = [Mixture(np.ones(2**17), {"transposed": np.ones((512, 512)).T, "strided": np.ones(2**19)[::2]})]
    assert sizeof(worker.Held(block)) == pytest.approx(5 * 2**20, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*no workers")
def test_slurm_jobs_that_end_are_replaced(small_job, mock, tmp_path):
    mock("sbatch", SBATCH.format(tmp_path))
    mock("scancel", f'grep -qx "$1" {tmp_path}/jobs && kill -KILL -- "-$1"\n')
    config = runpy.run_path(str(Path(__file__).parents[2] / "configs" / "slurm.py"))
    options = {"cores": 1, "memory": "2GB", "local_directory": str(tmp_path)}
    options["scheduler_options"] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with config["slurm_cluster"](1, 100, LOOPBACK, **options) as cluster:
        script = cluster.job_script()
        assert "#SBATCH -t 1:40:00" in script and "--lifetime 5100s --lifetime-stagger 300s" in script

        def end_the_first_job(done, total):
            if done == 1:
                os.killpg(int((tmp_path / "jobs").read_text()), signal.SIGKILL)

        # More tiles than are sent at once, so that some are sure to be left.
        small_job(tmp_path / "out", scheduler=cluster.scheduler_address, progress=end_the_first_job)
    assert len((tmp_path / "jobs").read_text().split()) == 2


def test_a_tls_address_with_no_certificates_is_refused_at_once(cluster, small_job, cli, tmp_path):
    address = cluster.scheduler_address.replace("tcp://", "tls://")
    status, _, error = cli("score", small_job.library, "-o", tmp_path / "out", "--scheduler", address)
    assert (status, "needs certificates" in error) == (1, True)
