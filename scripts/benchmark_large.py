"""A real library beside HHblits and HHsearch: whole processes, one after another, on an idle machine.

python scripts/benchmark_large.py LARGE

LARGE is the folder that the reference data's large/make.py writes. What `prepare` makes is kept in out/large.
"""

import os
import shutil
import sys
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from measure import hhm, peers
from measure.tables import print_table

import hbscore

Part = Literal["prepare", "one", "queries", "all", "update", "language"]
_KEPT = peers.KEPT.parent / "large"
_ONE_QUERY_COLUMNS, _QUERIES, _REPEATS = 395, 100, 7
_PEERS = {
    "HHblits `-norealign`": ["hhblits", "-norealign"],
    "HHblits": ["hhblits"],
    "HHsearch": ["hhsearch"],
}
_HEADER = ["work", "kernels", "hbscore, s", "GB", *(cell for peer in _PEERS for cell in (f"{peer}, s", "times faster"))]


@dataclass
class Bench:
    sources: Path
    hhsearch_queries: int
    seconds_a_query: dict[str, float] = field(default_factory=dict)
    """Of each peer, on a random sample of queries against the whole library."""

    path = _KEPT / "large.h5"

    def run(self, *words: object) -> peers.Cost:
        return peers.run_hbscore(_KEPT / "cache", *words)

    def run_on_each(self, *words: object) -> dict[str, peers.Cost]:
        """Run a command once with each instruction set."""
        return {
            name: peers.run_hbscore(_KEPT / "cache", *words, env=env) for name, env in peers.instruction_sets().items()
        }

    @cached_property
    def library(self) -> hbscore.Library:
        return hbscore.Library(self.path)

    @cached_property
    def query(self) -> Path:
        """The profile that is nearest to the wanted length."""
        chosen = self.library[int(np.abs(self.library.lengths - _ONE_QUERY_COLUMNS).argmin())]
        (path := _KEPT / "query.hhm").write_text(hhm.hhm_text(chosen))
        return path

    @cached_property
    def sample(self) -> list[str]:
        return [self.library.names[k] for k in np.random.default_rng(0).permutation(len(self.library))[:_QUERIES]]


def _print_beside_peers(
    work: str, ours: dict[str, peers.Cost], theirs: dict[str, float], scaled: Container[str] = ()
) -> None:
    def row(kernels: str, cost: peers.Cost) -> list[object]:
        cells = (
            (f"{theirs[peer]:.2f}{'*' * (peer in scaled)}", f"{theirs[peer] / cost.seconds:.2f}") for peer in _PEERS
        )
        return [
            work,
            kernels,
            f"{cost.seconds:.2f}",
            f"{cost.gigabytes:.2f}",
            *(cell for pair in cells for cell in pair),
        ]

    print_table(_HEADER, starmap(row, ours.items()))


def _medians(runs: list[dict[str, peers.Cost]]) -> dict[str, peers.Cost]:
    return {name: sorted(run[name] for run in runs)[len(runs) // 2] for name in runs[0]}


def prepare(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        shutil.rmtree(f"{bench.path}.index", ignore_errors=True)
        yield ["`build`", *bench.run("build", bench.sources, "-o", bench.path)]
        yield ["`index`", *bench.run("index", bench.path)]
        script = "import sys, pathlib, hbscore; from measure import hhm; "
        script += "hhm.hhsuite_database(hbscore.Library(sys.argv[1]), pathlib.Path(sys.argv[2]))"
        places = os.pathsep.join([str(Path(__file__).parent), str(Path(hbscore.__file__).parents[1])])
        cost = peers.run(sys.executable, "-c", script, bench.path, _KEPT / "hhsuite", env={"PYTHONPATH": places})
        yield ["HH-suite's database, from the library", *cost]

    print_table(["made beforehand", "seconds", "GB"], rows())
    size = sum(path.stat().st_size for path in Path(f"{bench.path}.index").rglob("*.piece"))
    print(f"\n{bench.library!r}; its index has {size / 1e6:.0f} MB")


def one(bench: Bench) -> None:
    database, query = _KEPT / "hhsuite", bench.query
    words = "compare", query, bench.path, "-o", _KEPT / "query.tsv"
    bench.run_on_each(*words)  # Warms the cache.
    ours, others = [], []
    for _ in range(_REPEATS):
        ours.append(bench.run_on_each(*words))
        others.append(
            {peer: peers.search(program, query, database, *flags) for peer, (program, *flags) in _PEERS.items()}
        )
    theirs = {peer: cost.seconds for peer, cost in _medians(others).items()}
    _print_beside_peers(f"one query of {_ONE_QUERY_COLUMNS} columns", _medians(ours), theirs)


def queries(bench: Bench) -> None:
    database, library = _KEPT / "hhsuite", bench.library
    # As a user has them: not indexed, so encoding them counts.
    (_KEPT / "sample.hhm").write_text("".join(hhm.hhm_text(library[name]) for name in bench.sample))
    words, ours = ("compare", _KEPT / "sample.hhm", bench.path, "-o", _KEPT / "queries.tsv"), []
    bench.run_on_each(*words)  # Warms the cache.
    counts = dict.fromkeys(_PEERS, _QUERIES) | {"HHsearch": bench.hhsearch_queries}
    for peer, (program, *flags) in _PEERS.items():
        # The machine's speed drifts, so these short runs are spread among the peers' long ones.
        ours.append(bench.run_on_each(*words))
        sample = hhm.some_queries(database, bench.sample[: counts[peer]], _KEPT / program)
        bench.seconds_a_query[peer] = peers.search_many(program, sample, database, *flags).seconds / counts[peer]
    theirs = {peer: _QUERIES * seconds for peer, seconds in bench.seconds_a_query.items()}
    scaled = [peer for peer, count in counts.items() if count < _QUERIES]
    _print_beside_peers(f"{_QUERIES} queries", _medians(ours), theirs, scaled)
    lengths = [len(library[name]) for name in bench.sample]
    means = np.mean(lengths), np.mean(lengths[: bench.hhsearch_queries]), library.lengths.mean()
    print(
        "\nMean columns: {:.0f} in the sample, {:.0f} in HHsearch's part of it, {:.0f} in the library.".format(*means)
    )


def everything(bench: Bench) -> None:
    hits = _KEPT / "hits.tsv"
    theirs = {peer: len(bench.library) * bench.seconds_a_query.get(peer, np.nan) for peer in _PEERS}
    _print_beside_peers("all against all", bench.run_on_each("compare", bench.path, "-o", hits), theirs, scaled=_PEERS)
    after = {
        "`cluster`": ["cluster", hits, "-o", _KEPT / "clusters.tsv"],
        "`report`": ["report", hits, bench.path, "-o", _KEPT / "report.html"],
    }
    title = f"on its {len(hits.read_bytes().splitlines()) - 1:,} hits"
    print_table([title, "seconds", "GB"], ([label, *bench.run(*words)] for label, words in after.items()))


def update(bench: Bench) -> None:
    """After `all`. What is appended is a random hundredth of the library again, each with a column less."""
    grown, fields = _KEPT / "grown.h5", ("effective", "raw", "thinned", "gaps")
    shutil.copyfile(bench.path, grown)
    shutil.rmtree(f"{grown}.index", ignore_errors=True)
    shutil.copytree(f"{bench.path}.index", f"{grown}.index")
    some = (bench.library[name] for name in bench.sample[: len(bench.library) // 100])
    added = [replace(p, name=f"{p.name}.new", **{name: getattr(p, name)[1:] for name in fields}) for p in some]
    hbscore.build(added, grown, append=True).close()
    cost = bench.run("compare", grown, "--update", _KEPT / "hits.tsv", "-o", _KEPT / "updated.tsv")
    print_table(["work", "seconds", "GB"], [[f"`--update` with {len(added)} more profiles, indexing them too", *cost]])


def language(bench: Bench) -> None:
    """One query with each encoder. A missing index is made first, which takes the language encoder most of an hour."""

    def row(kind: str, *flags: str) -> list[object]:
        words = "compare", bench.query, bench.path, "-o", _KEPT / "query.tsv", *flags
        bench.run(*words)
        size = sum(path.stat().st_size for path in Path(f"{bench.path}.index", kind).glob("*.piece"))
        return [kind, *sorted(bench.run(*words) for _ in range(_REPEATS))[_REPEATS // 2], f"{size / 1e6:.0f}"]

    print_table(["encoder", "one query, s", "GB", "index, MB"], [row("default"), row("language", "--language-model")])


def main(sources: Path, /, *parts: Part, hhsearch_queries: int = 16) -> None:
    """Run the parts named, or all. A star marks a time that is scaled by the number of queries.

    Args:
        sources: The folder of HMMER3 files.
        parts: `all` takes the peers' times from `queries` in the same run.
        hhsearch_queries: How many of the hundred HHsearch gets.
    """
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    _KEPT.mkdir(parents=True, exist_ok=True)
    print(f"{peers.CORES} cores")
    bench = Bench(sources, hhsearch_queries)
    runs = {
        "prepare": prepare,
        "one": one,
        "queries": queries,
        "all": everything,
        "update": update,
        "language": language,
    }
    for part in parts or runs:
        runs[part](bench)


if __name__ == "__main__":
    cyclopts.run(main)
