"""Fitting: time beside esl-mixdchlet, gains on unseen superfamilies, and size."""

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

Part = Literal["easel", "gains", "sizes"]
_FOLDS = 5
_TEN_MILLION = """
import sys, numpy as np, hbscore
counts = np.loadtxt(sys.argv[1], np.float32)
hbscore.fit(np.resize(counts, (10_000_000, 20)), 20, seed=1)
"""


def _fit(table: Path, size: int, output: Path) -> peers.Cost:
    return peers.run_hbscore(output.parent / "cache", "fit", table, "-k", size, "--seed", 1, "-o", output)


def easel(reference: Reference, folder: Path) -> None:
    table, output = reference.data("columns") / "10k.counts", folder / "fit.mix"
    runs = {
        "`esl-mixdchlet fit`": lambda: peers.run(peers.mixdchlet(folder), "fit", "-s", 1, 9, 20, table, output),
        "`hbscore fit`, cold cache": lambda: _fit(table, 9, output),
        "`hbscore fit`, warm cache": lambda: _fit(table, 9, output),
    }
    rows = (
        [label, f"{run().seconds:.1f}", f"{-hbscore.evaluate(output, table)[0].log_likelihood:,.0f}"]
        for label, run in runs.items()
    )
    print_table(["9 components, 10,000 columns", "seconds", "negative log-likelihood"], rows)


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
    table = reference.data("columns") / "all.counts"

    def costs() -> Iterator[tuple[str, int, peers.Cost]]:
        for size in (20, 100, 500):
            yield "104,013", size, _fit(table, size, folder / "fit.mix")
        yield "10,000,000", 20, peers.run(sys.executable, "-c", _TEN_MILLION, table)

    print_table(
        ["columns", "components", "seconds", "GB"],
        ([*job, f"{cost.seconds:.0f}", f"{cost.gigabytes:.1f}"] for *job, cost in costs()),
    )


def main(*parts: Part, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or all."""
    runs = {"easel": easel, "gains": gains, "sizes": sizes}
    with tempfile.TemporaryDirectory() as folder:
        for part in parts or runs:
            runs[part](Reference(reference), Path(folder))


if __name__ == "__main__":
    cyclopts.run(main)
