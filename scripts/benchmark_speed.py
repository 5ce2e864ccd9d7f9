"""Small searches and the kernels alone, in one run on an idle machine. benchmark_large.py has a real library.

python scripts/benchmark_speed.py
python scripts/benchmark_speed.py kernels compare --device gpu --no-peer
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from measure import kernels, peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore

Part = Literal["small", "compare", "scale", "kernels", "language"]
_GIANT, _REPEATS = 35_000, 3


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

    def stored(self, *more: hbscore.Profile) -> Path:
        path = self.folder / f"families+{len(more)}.h5"
        hbscore.build([*self.families, *more], path).close()
        return path


def compare(bench: Bench) -> None:
    alignments, hits, kept = bench.reference.alignments, ["-o", bench.folder / "hits.tsv"], peers.KEPT / "rows"
    hhmake = peers.hhsuite_database(alignments, kept) if bench.peer else np.nan
    hhsearch = peers.hhsearch(kept).seconds if bench.peer else np.nan
    once, machines = bench.stored(), peers.instruction_sets() if bench.device == "cpu" else {bench.device: {}}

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
            for made in (bench.folder / "cache", f"{once}.index"):
                shutil.rmtree(made, ignore_errors=True)
            yield row(
                "the families, with no index and a cold cache",
                machine,
                bench.run("compare", once, *hits, env=env),
                hhsearch,
            )
            yield row("the families", machine, bench.warm("compare", once, *hits, env=env), hhsearch)

    print_table(["work", "kernel", "seconds", "GB", "the peer's seconds", "times faster"], rows())


def small(bench: Bench) -> None:
    paths = sorted(bench.reference.alignments, key=lambda path: path.stat().st_size)[50:52]

    def row(machine: str, env: dict[str, str]) -> list[object]:
        cold, warm = bench.run("compare", *paths, env=env), bench.warm("compare", *paths, env=env)
        return [machine, f"{cold.seconds:.1f}", f"{warm.seconds:.2f}"]

    print_table(["two small alignments", "a first run, s", "later, s"], starmap(row, peers.instruction_sets().items()))


def scale(bench: Bench) -> None:
    fields = {
        name: np.concatenate([getattr(f, name) for f in bench.families])[:_GIANT]
        for name in ("effective", "raw", "thinned", "gaps")
    }
    queries, hits = bench.stored(), bench.folder / "hits.tsv"
    targets = {
        "the families": queries,
        "with one profile of 35,000 columns": bench.stored(replace(bench.families[0], name="giant", **fields)),
    }

    def rows() -> Iterator[list[object]]:
        bench.run("compare", *bench.reference.alignments[:2])  # Warms the cache.
        for label, path in targets.items():
            bench.run("index", path)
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


def language(bench: Bench) -> None:
    """Each encoder's cost for a library, and for a query. The search that follows is the same."""
    library, columns = bench.stored(), sum(map(len, bench.families))
    query = min(zip(bench.families, bench.reference.alignments, strict=True), key=lambda f: abs(len(f[0]) - 395))[1]

    def indexed(*flags: str) -> peers.Cost:
        shutil.rmtree(f"{library}.index", ignore_errors=True)
        return bench.run("index", library, *flags)

    def row(label: str, *flags: str) -> list[object]:
        shutil.rmtree(bench.folder / "cache", ignore_errors=True)
        cold, warm, searching = indexed(*flags), indexed(*flags), bench.warm("compare", query, library, *flags)
        rates = (f"{columns / cost.seconds:,.0f}" for cost in (warm, cold))
        return [label, *rates, f"{warm.gigabytes:.2f}", f"{searching.seconds:.1f}"]

    header = ["encoder", "columns indexed a second", "by a first run, which compiles", "GB", "one query, seconds"]
    print_table(header, [row("default"), row("language", "--language-model")])


def main(
    *parts: Part, reference: Path = DEFAULT_FOLDER, device: Literal["cpu", "gpu"] = "cpu", peer: bool = True
) -> None:
    """Run the parts named, or all."""
    runs = {
        "small": small,
        "compare": compare,
        "scale": scale,
        "language": language,
        "kernels": lambda bench: kernels.rates(bench.families, device),
    }
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Reference(reference), Path(folder), device, peer)
        for part in parts or runs:
            runs[part](bench)


if __name__ == "__main__":
    cyclopts.run(main)
