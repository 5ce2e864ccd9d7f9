"""Fitting: time beside esl-mixdchlet, gains on unseen superfamilies, and size."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from measure import peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore

Part = Literal["easel", "seeds", "gains", "sizes", "large"]
_FOLDS = 5
_KEPT = peers.KEPT / "mixdchlet"
_TEN_MILLION = """
import sys, numpy as np, hbscore
counts = np.loadtxt(sys.argv[1], np.float32)
hbscore.fit(np.resize(counts, (10_000_000, 20)), 20, seed=1)
"""


def _fit(table: Path, size: int, output: Path, seed: int = 1) -> peers.Cost:
    return peers.run_hbscore(output.parent / "cache", "fit", table, "-k", size, "--seed", seed, "-o", output)


def _fit_easel(table: Path, seed: int, folder: Path) -> peers.Cost:
    """The mixture is kept, since each takes minutes."""
    cost = peers.run(peers.mixdchlet(folder), "fit", "-s", seed, 9, 20, table, folder / "easel.mix")
    _KEPT.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(folder / "easel.mix", _KEPT / f"seed{seed}.mix")
    return cost


def _loss(mixture: Path, table: Path) -> str:
    return f"{-hbscore.evaluate(mixture, table)[0].log_likelihood:,.0f}"


def easel(reference: Reference, folder: Path) -> None:
    table, output = reference.data("columns") / "10k.counts", folder / "fit.mix"
    shutil.rmtree(folder / "cache", ignore_errors=True)
    cold, warm = _fit(table, 9, output), sorted(_fit(table, 9, output) for _ in range(3))[1]
    theirs = _fit_easel(table, 1, folder)
    runs = [
        ("`esl-mixdchlet fit`", theirs, _KEPT / "seed1.mix"),
        ("`hbscore fit`, cold cache", cold, output),
        ("`hbscore fit`, warm cache", warm, output),
    ]
    rows = (
        [label, f"{cost.seconds:.1f}", f"{theirs.seconds / cost.seconds:.0f}", _loss(mixture, table)]
        for label, cost, mixture in runs
    )
    print_table(["9 components, 10,000 columns", "seconds", "times faster", "negative log-likelihood"], rows)


def seeds(reference: Reference, folder: Path) -> None:
    table, output = reference.data("columns") / "10k.counts", folder / "fit.mix"

    def row(seed: int) -> list[object]:
        if not (_KEPT / f"seed{seed}.mix").exists():
            _fit_easel(table, seed, folder)
        _fit(table, 9, output, seed)
        return [seed, _loss(_KEPT / f"seed{seed}.mix", table), _loss(output, table)]

    print_table(["seed", "negative log-likelihood: Easel", "hbscore"], map(row, range(1, 6)))


def gains(reference: Reference, folder: Path) -> None:
    counts = [profile.thinned for profile in hbscore.build(reference.alignments)]
    counts, folds = np.concatenate(counts), np.repeat(reference.split(_FOLDS), list(map(len, counts)))
    shares = np.bincount(folds, counts.sum(1)) / counts.sum(dtype=float)

    def gain(size: int, fold: int) -> float:
        fitted = hbscore.fit(counts[folds != fold], size, seed=1).mixture
        theirs, ours = hbscore.evaluate(["dist.20comp", fitted], counts[folds == fold])
        return theirs.bits_per_residue - ours.bits_per_residue

    rows = ([size, f"{shares @ [gain(size, fold) for fold in range(_FOLDS)]:.4f}"] for size in (20, 100))
    print_table(["components", "bits a residue better than dist.20comp, on unseen superfamilies"], rows)


def sizes(reference: Reference, folder: Path) -> None:
    def row(columns: str, name: str, size: int) -> list[object]:
        table, output = reference.data("columns") / name, folder / "fit.mix"
        # One step compiles the same kernels.
        brief = "--rounds", 0, "--steps", 1, "--tolerance", 9
        peers.run_hbscore(folder / "cache", "fit", table, "-k", size, "-o", output, *brief)
        cost = _fit(table, size, output)
        return [columns, size, f"{cost.seconds:.1f}", f"{cost.gigabytes:.1f}"]

    tables = {"10,000": "10k.counts", "104,013": "all.counts"}
    rows = (row(*table, size) for table in tables.items() for size in (20, 100))
    print_table(["columns", "components", "seconds, warm", "GB"], rows)


def large(reference: Reference, folder: Path) -> None:
    table = reference.data("columns") / "all.counts"

    def costs() -> Iterator[tuple[str, int, peers.Cost]]:
        yield "104,013", 500, _fit(table, 500, folder / "fit.mix")
        yield "10,000,000", 20, peers.run(sys.executable, "-c", _TEN_MILLION, table)

    print_table(
        ["columns", "components", "seconds", "GB"],
        ([*job, f"{cost.seconds:.0f}", f"{cost.gigabytes:.1f}"] for *job, cost in costs()),
    )


def main(*parts: Part, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or all."""
    runs = {"easel": easel, "seeds": seeds, "gains": gains, "sizes": sizes, "large": large}
    with tempfile.TemporaryDirectory() as folder:
        for part in parts or runs:
            runs[part](Reference(reference), Path(folder))


if __name__ == "__main__":
    cyclopts.run(main)
