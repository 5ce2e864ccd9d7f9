"""One search on local threads and on Dask workers of the same machine, in one run on an idle machine."""

import tempfile
from pathlib import Path
from statistics import median
from typing import Literal

import cyclopts
from distributed import LocalCluster
from measure import peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

from hbscore.runtime.limits import core_count

Part = Literal["threads", "processes"]


def main(*parts: Part, reference: Path = DEFAULT_FOLDER, repeats: int = 1) -> None:
    """Compare the families all against all. Every figure is a whole command, after one that warms the caches.

    Args:
        parts: One worker with a thread a core, or one worker a core; both by default.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, cores = Path(name), core_count()
        cache, library = folder / "cache", folder / "lib.h5"
        peers.run_hbscore(cache, "build", *Reference(reference).alignments, "-o", library)

        def seconds(output: str, *flags: str) -> float:
            words = "compare", library, "-o", folder / output, *flags
            return median([peers.run_hbscore(cache, *words).seconds for _ in range(repeats + 1)][1:])

        local = seconds("local.tsv")

        def row(part: Part) -> list[object]:
            workers = cores if part == "processes" else 1
            options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "env": {"HBSCORE_CACHE": str(cache)}}
            with LocalCluster(n_workers=workers, threads_per_worker=cores // workers, **options) as cluster:
                taken = seconds("dask.tsv", "--scheduler", cluster.scheduler_address)
            same = (folder / "dask.tsv").read_bytes() == (folder / "local.tsv").read_bytes()
            return [f"Dask, {workers} x {cores // workers} threads", f"{taken:.1f}", f"{taken / local:.2f}", same]

        rows = [[f"local, {cores} threads", f"{local:.1f}", "1", ""], *map(row, parts or ("threads", "processes"))]
        print_table(["workers", "seconds", "against local", "same hits"], rows)


if __name__ == "__main__":
    cyclopts.run(main)
