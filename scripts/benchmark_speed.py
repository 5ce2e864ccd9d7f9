"""Time and memory of the search beside HH-suite, in one run on an idle machine.

python scripts/benchmark_speed.py
python scripts/benchmark_speed.py sweep compare --device gpu --no-peer
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from measure import kernels, peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore
from hbscore.alignment.cpu.targets import available_targets

Part = Literal["small", "compare", "scale", "sweep", "launches"]
_GIANT, _COPIES, _REPEATS = 35_000, 5, 3
# JAX, OpenBLAS and NumPy are held back too, as on a processor that has nothing newer.
_AVX2_ONLY = {
    "HBSCORE_KERNEL": "avx2",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


@dataclass
class Bench:
    reference: Reference
    folder: Path
    device: str
    peer: bool

    def run(self, *words: object, env: dict[str, str] | None = None) -> peers.Cost:
        cache, device = self.folder / "cache", ["--device", self.device] * (words[0] != "build")
        return peers.run_hbscore(cache, *words, *device, env=env)

    def warm(self, *words: object, env: dict[str, str] | None = None) -> peers.Cost:
        return sorted(self.run(*words, env=env) for _ in range(_REPEATS))[_REPEATS // 2]

    @cached_property
    def families(self) -> list[hbscore.Profile]:
        return list(hbscore.build(self.reference.alignments))

    def stored(self, copies: int = 1, *more: hbscore.Profile) -> Path:
        """Each copy differs in its last bits, so that it meets the panel as a new family would."""
        path = self.folder / f"{copies}+{len(more)}.h5"
        renamed = (
            replace(f, name=f"{f.name}.{copy}", effective=f.effective * np.float32(1 + 1e-6 * copy))
            for copy in range(copies)
            for f in self.families
        )
        hbscore.build([*renamed, *more], path).close()
        return path


def compare(bench: Bench) -> None:
    alignments, hits, kept = bench.reference.alignments, ["-o", bench.folder / "hits.tsv"], peers.KEPT / "rows"
    hhmake = peers.hhsuite_database(alignments, kept) if bench.peer else np.nan
    hhsearch = peers.hhsearch(kept).seconds if bench.peer else np.nan
    once, copied, best = bench.stored(), bench.stored(_COPIES), available_targets()[0].name
    machines = (
        {bench.device: {}}
        if bench.device != "cpu"
        else {best: {}} | ({"avx2": _AVX2_ONLY} if best in ("vnni", "avx512") else {})
    )

    def row(label: str, machine: str, ours: peers.Cost, theirs: float) -> list[object]:
        return [
            label,
            machine,
            f"{ours.seconds:.1f}",
            f"{ours.gigabytes:.2f}",
            f"{theirs:.0f}",
            f"{theirs / ours.seconds:.1f}",
        ]

    def rows() -> Iterator[list[object]]:
        yield row(
            "`build`, beside `hhmake`", "", bench.run("build", *alignments, "-o", bench.folder / "built.h5"), hhmake
        )
        for machine, env in machines.items():
            shutil.rmtree(bench.folder / "cache", ignore_errors=True)
            yield row("the families, cold cache", machine, bench.run("compare", once, *hits, env=env), hhsearch)
            yield row("the families", machine, bench.warm("compare", once, *hits, env=env), hhsearch)
            yield row("five copies", machine, bench.run("compare", copied, *hits, env=env), hhsearch * _COPIES**2)

    print_table(["work", "kernel", "seconds", "GB", "the peer's seconds", "times faster"], rows())


def small(bench: Bench) -> None:
    paths = sorted(bench.reference.alignments, key=lambda path: path.stat().st_size)[50:52]
    cold, warm = bench.run("compare", *paths), bench.warm("compare", *paths)
    print_table(["two small alignments", "seconds"], [["cold", f"{cold.seconds:.1f}"], ["warm", f"{warm.seconds:.1f}"]])


def scale(bench: Bench) -> None:
    fields = {
        name: np.concatenate([getattr(f, name) for f in bench.families])[:_GIANT]
        for name in ("effective", "raw", "thinned", "gaps")
    }
    queries, hits = bench.stored(), bench.folder / "hits.tsv"
    targets = {
        "the families": queries,
        "with one profile of 35,000 columns": bench.stored(1, replace(bench.families[0], name="giant", **fields)),
        "ten copies of the families": bench.stored(10),
    }

    def rows() -> Iterator[list[object]]:
        bench.run("compare", queries, "-o", hits)  # Warms the cache.
        for label, path in targets.items():
            cost, cells = (
                bench.run("compare", queries, path, "-o", hits),
                hbscore.Library(queries).offsets[-1] * hbscore.Library(path).offsets[-1],
            )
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
    """Run the parts named, or all but `launches`, which needs JAX's CUDA plugin but no GPU."""
    runs = {
        "small": small,
        "compare": compare,
        "scale": scale,
        "sweep": lambda bench: kernels.sweeps(bench.families, device),
    }
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Reference(reference), Path(folder), device, peer)
        for part in parts or runs:
            kernels.launches() if part == "launches" else runs[part](bench)


if __name__ == "__main__":
    cyclopts.run(main)
