"""Compare a library all against all on SLURM: python configs/slurm.py LIBRARY OUTPUT. Set the queue to your own."""

import sys

from dask_jobqueue import SLURMCluster

import hbscore

if __name__ == "__main__":
    library, output = sys.argv[1:]
    # Two threads a process: more would wait for the interpreter.
    with SLURMCluster(
        queue="normal",
        cores=16,
        processes=8,
        memory="32GB",
        walltime="02:00:00",
        job_script_prologue=["export OPENBLAS_NUM_THREADS=1"],
    ) as cluster:
        cluster.scale(jobs=4)
        hbscore.compare(library, output=output, scheduler=cluster.scheduler_address, resume=True)
