"""Time and memory beside HH-suite and the direct formula, in one run on an idle machine.

python scripts/benchmark_speed.py
python scripts/benchmark_speed.py compare columns --device gpu --no-peer
"""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import cyclopts
import jax
import numpy as np
from measure import peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore
from hbscore.columns.factors import _factorise, factorise
from hbscore.hardware import find_devices
from hbscore.profiles.library import COLUMN_WIDTHS

Part = Literal["small", "compare", "columns", "scale"]
_COLUMNS, _DIRECT_ROWS, _GIANT, _REPEATS = 4096, 64, 35_000, 3


@dataclass
class Bench:
    reference: Reference
    folder: Path
    device: str
    peer: bool

    def run(self, *words: object) -> peers.Cost:
        device = ["--device", self.device] * (words[0] != "build")
        return peers.run_hbscore(self.folder / "cache", *words, *device)

    def warm(self, *words: object) -> peers.Cost:
        return sorted(self.run(*words) for _ in range(_REPEATS))[_REPEATS // 2]

    @cached_property
    def library(self) -> Path:
        hbscore.build(self.reference.alignments, self.folder / "lib.h5").close()
        return self.folder / "lib.h5"


def compare(bench: Bench) -> None:
    alignments, hits, kept = bench.reference.alignments, bench.folder / "hits.tsv", peers.KEPT / "rows"
    hhmake = peers.hhsuite_database(alignments, kept) if bench.peer else None
    hhsearch = peers.hhsearch(kept).seconds if bench.peer else None
    shutil.rmtree(bench.folder / "cache", ignore_errors=True)
    runs = [
        ("`build`", bench.warm("build", *alignments, "-o", bench.folder / "built.h5"), "hhmake", hhmake),
        ("`compare`, cold cache", bench.run("compare", bench.library, "-o", hits), "hhsearch_omp", hhsearch),
        ("`compare`, warm cache", bench.warm("compare", bench.library, "-o", hits), "hhsearch_omp", hhsearch),
    ]
    rows = (
        [
            label,
            f"{ours.seconds:.1f}",
            f"{ours.gigabytes:.2f}",
            *([f"`{name}`, {theirs:.0f} s", f"{theirs / ours.seconds:.1f}"] if theirs else ["", ""]),
        ]
        for label, ours, name, theirs in runs
    )
    print_table(["command", "seconds", "GB", "peer", "times faster"], rows)


def small(bench: Bench) -> None:
    paths = sorted(bench.reference.alignments, key=lambda path: path.stat().st_size)[50:52]
    cold, warm = bench.run("compare", *paths), bench.warm("compare", *paths)
    print_table(["two small alignments", "seconds"], [["cold", f"{cold.seconds:.1f}"], ["warm", f"{warm.seconds:.1f}"]])


def _seconds(work: Callable[[], object]) -> float:
    """The median, after a first call that compiles."""
    times = []
    for _ in range(_REPEATS + 1):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def columns(bench: Bench) -> None:
    mixture, library, rng = hbscore.load_mixture(), hbscore.Library(bench.library), np.random.default_rng(0)
    direct = jax.jit(jax.vmap(jax.vmap(hbscore.pair_score, (None, 0, None)), (0, None, None)))

    def rows() -> Iterator[list[object]]:
        square, product = (
            jax.device_put(rng.random((_COLUMNS, _COLUMNS), np.float32)),
            jax.jit(lambda x: jax.numpy.matmul(x, x, precision="highest")),
        )
        peak = 2 * _COLUMNS**3 / _seconds(lambda: product(square))
        for kind in ("effective", "thinned", "raw"):
            counts = np.concatenate([getattr(profile, kind) for profile in library]).astype(float)
            a, b = (counts[rng.choice(len(counts), _COLUMNS, replace=False)] for _ in range(2))
            fast = _COLUMNS**2 / _seconds(lambda a=a, b=b: (_factorise.cache_clear(), hbscore.column_scores(a, b)))
            slow = _DIRECT_ROWS * _COLUMNS / _seconds(lambda a=a, b=b: direct(a[:_DIRECT_ROWS], b, mixture))
            share = 2 * factorise(mixture, a, b).widths.sum() * fast / peak
            yield [
                kind,
                f"{fast / 1e6:.1f}",
                f"{slow / 1e6:.2f}",
                f"{fast / slow:.0f}",
                f"{share:.0%} of {peak / 1e9:.0f} GFLOP/s" * (kind == "effective"),
            ]

    with jax.default_device(find_devices(bench.device)[0]):
        print_table(["counts", "M pairs/s", "direct formula", "times faster", "share of the peak"], rows())


def scale(bench: Bench) -> None:
    families, hits = list(hbscore.Library(bench.library)), bench.folder / "hits.tsv"
    fields = {field: np.concatenate([getattr(f, field) for f in families])[:_GIANT] for field in COLUMN_WIDTHS}
    targets = {
        "the families": families,
        "with one profile of 35,000 columns": [*families, replace(families[0], name="giant", **fields)],
        "ten copies of the families": [replace(f, name=f"{f.name}.{copy}") for copy in range(10) for f in families],
    }

    def rows() -> Iterator[list[object]]:
        bench.run("compare", bench.library, "-o", hits)  # Warms the cache.
        for label, profiles in targets.items():
            path = bench.folder / "targets.h5"
            hbscore.build(profiles, path).close()
            cost = bench.run("compare", bench.library, path, "-o", hits)
            cells = sum(map(len, families)) * sum(map(len, profiles))
            yield [
                label,
                f"{cells / 1e9:.1f}",
                f"{cost.seconds:.1f}",
                f"{1e9 * cost.seconds / cells:.2f}",
                f"{cost.gigabytes:.2f}",
            ]

    print_table(["targets", "G cells", "seconds", "ns a cell", "GB"], rows())


def main(
    *parts: Part, reference: Path = DEFAULT_FOLDER, device: Literal["cpu", "gpu"] = "cpu", peer: bool = True
) -> None:
    """Run the parts named, or all."""
    runs = {"small": small, "compare": compare, "scale": scale, "columns": columns}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Reference(reference), Path(folder), device, peer)
        for part in parts or runs:
            runs[part](bench)


if __name__ == "__main__":
    cyclopts.run(main)
