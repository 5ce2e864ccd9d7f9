"""Homologs found, E-values, probabilities and alignments of the shipped encoders, beside HH-suite.

Every figure is measured on the superfamilies and clans of learning/held_out.json, which the encoders never saw.
The peers' results are kept in out/peers, and ESM-2's states in out/learning.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args

import cyclopts
import numpy as np
from measure import peers, robustness
from measure.detection import against_seen_targets, cost_of_corrections, detection
from measure.iterations import iterations
from measure.reference import DEFAULT_FOLDER, Reference, read_split
from measure.searching import EncoderName, HeldOut
from measure.tables import print_table

import hbscore
from hbscore.jobs.tuning import own_process

Part = Literal[
    "detection", "corrections", "iterations", "seen", "alignment", "nulls", "approximations", "ingredients", "mixtures"
]
_SETS, _FIRST_ERROR = ("families", "wide"), "coverage_to_first_error"
_PAPER = {
    "drift": 0,
    "count_exponent": 1,
    "sharpening": 1,
    "composition": 0,
    "shift": 0,
    "gap_open": 9,
    "gap_extend": 0.7,
}
# Each row changes the one above. Without the network, gaps and matches must cost more than by default.
_INGREDIENTS: dict[str, dict[str, Any]] = {
    "the paper's score on effective counts, best path": _PAPER
    | {"context": False, "column_gaps": False, "sum_paths": False},
    "+ `drift`, `shift`": {"drift": None, "shift": 0.6},
    "+ `composition`": {"composition": None},
    "+ `count_exponent`, `sharpening`": {"count_exponent": None, "sharpening": None},
    "+ `sum_paths`": {"sum_paths": None},
    "+ `context`": {"context": None, "shift": None},
    "+ `column_gaps`: the defaults": {"column_gaps": None, "gap_open": None, "gap_extend": None},
}
_NO_NETWORK = {"context": False, "column_gaps": False, "shift": 0.6, "gap_open": 9, "gap_extend": 0.7}


def alignment(tests: list[HeldOut], with_peers: bool) -> None:
    reference, pairs = tests[0].reference, read_split().pairs
    folder, theirs = reference.data("pairs"), peers.KEPT / "hhalign.tsv"
    library, judge = hbscore.build(folder / "a3m"), reference.judge("alignment")["figures"]
    if with_peers and not theirs.exists():
        peers.hhalign(folder / "a3m", pairs, theirs)
    lines = (folder / "reference.tsv").read_text().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "reference.tsv").write_text("".join(line for line in lines if tuple(line.split("\t")[:2]) in pairs))

        def judged(table: Path) -> str:
            return ", ".join(f"{figure:.3f}" for figure in judge(scratch, table).values())

        def ours(test: HeldOut, settings: dict[str, Any]) -> str:
            test.search(library, pairs=pairs, **settings).to_csv(scratch / "ours.tsv", sep="\t", index=False)
            return judged(scratch / "ours.tsv")

        ways: dict[str, dict[str, Any]] = {
            f"`--min-confidence {at}`": {"min_confidence": at} for at in (0.05, 0.3, 0.6)
        }
        ways["`--global`"] = {"end_to_end": True}
        rows = ([label, *(ours(test, settings) for test in tests)] for label, settings in ways.items())
        print_table([f"sensitivity and precision on {len(pairs)} pairs", *(test.encoder for test in tests)], rows)
        if with_peers:
            print("hhalign:", judged(theirs))


def ingredients(test: HeldOut) -> None:
    def rows() -> Iterator[list[object]]:
        settings: dict[str, Any] = {}
        for label, change in _INGREDIENTS.items():
            settings |= change
            yield [label, *(test.figures(name, **settings)[_FIRST_ERROR] for name in _SETS)]

    print_table(["coverage to the first error", *_SETS], rows())


def mixtures(test: HeldOut) -> None:
    """How much the prior matters, with the network and without it."""
    seen = {x.name for x in test.seen("families")}
    refitted = hbscore.fit([path for path in test.reference.alignments if path.stem in seen], 20).mixture
    priors = {
        "dist.20comp": "dist.20comp",
        "refitted on the training families": refitted,
        "a flat Dirichlet": hbscore.Mixture(np.ones(1), np.ones((1, 20))),
    }
    columns = {f"{name}, network {state}": (name, state) for name in _SETS for state in ("on", "off")}

    def coverage(mixture: Any, name: str, network: str) -> float:
        return test.figures(name, mixture=mixture, **(_NO_NETWORK if network == "off" else {}))[_FIRST_ERROR]

    rows = ([label, *(coverage(mixture, *column) for column in columns.values())] for label, mixture in priors.items())
    print_table(["coverage to the first error", *columns], rows)


def main(
    *parts: Part, encoder: list[EncoderName] | None = None, with_peers: bool = True, reference: Path = DEFAULT_FOLDER
) -> None:
    """Run the parts named, or all, for the encoders named, or all. The last three parts use the default encoder."""
    own_process()
    peers.KEPT.mkdir(parents=True, exist_ok=True)
    default = HeldOut(Reference(reference))
    tests = [HeldOut(default.reference, name) for name in encoder or get_args(EncoderName)]
    runs = {
        "detection": lambda: detection(tests, with_peers),
        "corrections": lambda: cost_of_corrections(tests),
        "iterations": lambda: iterations(tests),
        "seen": lambda: against_seen_targets(tests),
        "alignment": lambda: alignment(tests, with_peers),
        "nulls": lambda: robustness.nulls(tests),
        "approximations": lambda: robustness.approximations(default),
        "ingredients": lambda: ingredients(default),
        "mixtures": lambda: mixtures(default),
    }
    for part in parts or runs:
        runs[part]()


if __name__ == "__main__":
    cyclopts.run(main)
