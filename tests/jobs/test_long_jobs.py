"""However a job is broken up or off, it is checked against the unbroken run."""

import os
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest

import hbscore

JOBS = {
    "compare": ("compare", {"tile_size": 300}),
    "dense": ("score", {"tile_size": 400}),
    "sparse": ("score", {"tile_size": 400, "top": 2}),
}


def content(path):
    if not h5py.is_hdf5(path):
        return path.read_bytes()
    with h5py.File(path) as file:
        return {name: np.asarray(dataset).tolist() for name, dataset in file.items()}


@pytest.fixture(scope="module", params=JOBS)
def job(request, library, tmp_path_factory):
    """A function that runs the job into a path, and what the unbroken run gave."""
    command, settings = JOBS[request.param]

    def run(path, source=library, **more):
        getattr(hbscore, command)(source, output=path, **settings | more)
        return path

    run.call = f"hbscore.{command}({str(library)!r}, **{settings}, "
    return run, content(run(tmp_path_factory.mktemp("unbroken") / "out"))


@pytest.mark.parametrize(
    ("mishap", "status"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL),
        # Every write now fails, as on a full disk.
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))", 1),
    ],
    ids=["killed", "full disk"],
)
def test_resume(mishap, status, job, library, tmp_path):
    (run, expected), path, done = job, tmp_path / "out", []
    script = "import os, resource, signal, hbscore\n"
    script += f"{run.call}output={str(path)!r}, progress=lambda n, _: n == 2 and {mishap})"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == status
    assert not path.exists()
    with pytest.raises(hbscore.InputError, match="another tile_size"):
        run(path, resume=True, tile_size=200)
    with pytest.raises(hbscore.InputError, match="another query"):
        run(path, list(hbscore.Library(library))[1:], resume=True)
    assert content(run(path, resume=True, workers=3, progress=lambda count, _: done.append(count))) == expected
    assert done[0] == 3
    assert {file.name for file in tmp_path.iterdir()} <= {"out", "out.json"}


def test_shards_merge_and_wrong_sets_are_noticed(job, tmp_path, cli):
    run, expected = job
    shards, merged = [run(tmp_path / f"part{i}", shard=f"{i}/3") for i in (3, 1, 2)], tmp_path / "merged"
    foreign = run(tmp_path / "foreign", shard="2/3", tile_size=500)
    for given, cause in ((shards[:2], "missing shard 2/3"), ([*shards[:2], foreign], "foreign"), (shards * 2, "twice")):
        status, _, error = cli("merge", *given, "-o", merged)
        assert (status, cause in error, merged.exists()) == (1, True, False)
    assert cli("merge", *shards, "-o", merged)[0] == 0
    assert content(merged) == expected


@pytest.mark.filterwarnings("error:Sending large graph")
@pytest.mark.parametrize("job", ["compare", "sparse"], indirect=True)
def test_dask_survives_the_loss_of_a_worker(job, tmp_path):
    from distributed import Client, LocalCluster

    run, expected = job
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster, set_as_default=False) as client:
            doomed = min(client.run(os.getpid).values())
        killed = []

        def kill_one(done, total):
            if done == 1:
                killed.append(os.kill(doomed, signal.SIGKILL))

        assert content(run(tmp_path / "out", scheduler=cluster.scheduler_address, progress=kill_one)) == expected
        assert killed
