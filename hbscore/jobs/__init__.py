"""Run a job, which is a list of tiles, on this machine or on Dask's workers, and keep the tiles that are done.

A tile is the work on one block of queries and one block of targets. This package knows nothing of what that work is.

`plan` defines a job and its shards, and `run` takes one to its end. It hands the tiles to `local`, which runs them in
threads, or to `scheduler`, and stores the results in a `journal`, from which a job is resumed or merged. On a Dask
cluster, `worker` holds the tasks, `gpus` gives each worker a GPU, and `monitor` checks the workers as they join.
`devices` chooses the CPU or the GPUs in either case.
`tuning` makes the process-wide settings of a worker or of the command.
"""
