"""Compare a library all against all on SLURM: python configs/slurm.py LIBRARY OUTPUT. Set the queue to your own."""

import sys
from typing import Any

from dask_jobqueue import SLURMCluster
from distributed import Adaptive

import hbscore


class Replacing(Adaptive):
    """Dask still counts a job whose worker has gone, and so submits no other. This strikes such jobs off."""

    joined: frozenset[str] = frozenset()

    async def recommendations(self, target: int) -> dict[str, Any]:
        gone, self.joined = self.joined - self.observed, frozenset(self.observed)
        return {"status": "down", "workers": list(gone)} if gone else await super().recommendations(target)


def slurm_cluster(jobs: int, minutes: float, worker_flags: tuple[str, ...] = (), **options: Any) -> SLURMCluster:
    """Keep `jobs` jobs of this wall time queued or running. Workers hand over their blocks and leave before it ends."""
    seconds = round(60 * minutes)
    lifetime = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    # One process a job: its threads share their blocks, and the kernels release the interpreter.
    cluster = SLURMCluster(
        processes=1,
        walltime=f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        worker_extra_args=[*lifetime, *worker_flags],
        **options,
    )
    cluster.adapt(Adaptive=Replacing, minimum_jobs=jobs, maximum_jobs=jobs)
    return cluster


if __name__ == "__main__":
    library, output = sys.argv[1:]
    with slurm_cluster(jobs=4, minutes=120, queue="normal", cores=16, memory="32GB") as cluster:
        hbscore.compare(library, output=output, scheduler=cluster.scheduler_address, resume=True)
