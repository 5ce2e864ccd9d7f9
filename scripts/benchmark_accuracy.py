"""Homologs found, E-values, probabilities and alignments, beside HH-suite. Run scripts/learn_search.py first.

hbscore's figures are cross-validated: a query is searched with the model that never saw its superfamily or clan.
The peers' results are kept in out/peers, and reused. The hits on the families go to out/cross_validated.tsv.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args

import cyclopts
import numpy as np
import pandas
from learning.stages import Kind
from measure import peers, robustness
from measure.detection import COVERAGE, detection, within_halves
from measure.reference import DEFAULT_FOLDER, Reference
from measure.searching import CrossValidation
from measure.tables import print_table

import hbscore
from hbscore.runtime.tuning import own_process

Part = Literal["detection", "alignment", "nulls", "approximations", "ingredients"]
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
    "the defaults under recode3.20comp": {"mixture": "recode3.20comp"},
}


def alignment(test: CrossValidation, run_peers: bool) -> None:
    folder, theirs = test.reference.data("pairs"), peers.KEPT / "hhalign.tsv"
    library, unseen = hbscore.build(folder / "a3m"), {pair for half in test.halves for pair in half.pairs}
    if run_peers and not theirs.exists():
        peers.hhalign(folder / "a3m", list(test.reference.structural_pairs), theirs)
    lines = (folder / "reference.tsv").read_text().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as name:
        scratch, judge = Path(name), test.reference.judge("alignment")["figures"]
        (scratch / "reference.tsv").write_text("".join(line for line in lines if tuple(line.split("\t")[:2]) in unseen))

        def ours(**settings: float) -> list[float]:
            frames = (test.search(k, library, pairs=half.pairs, **settings) for k, half in enumerate(test.halves))
            pandas.concat(frames).to_csv(scratch / "ours.tsv", sep="\t", index=False)
            return list(judge(scratch, scratch / "ours.tsv").values())

        rows = [["hhalign", *judge(scratch, theirs).values()]] if theirs.exists() else []
        rows += [[f"{test.kind} encoder", *ours()]]
        rows += [[f"with `--min-confidence {level}`", *ours(min_confidence=level)] for level in (0.05, 0.6)]
        rows += [["with `--global`", *ours(end_to_end=True)]]
    print_table([f"{len(unseen)} unseen pairs", "sensitivity", "precision"], rows)


def ingredients(test: CrossValidation) -> None:
    truth = within_halves(test, "families")

    def coverage(hits: pandas.DataFrame) -> list[float]:
        evalues = truth.evalues_of(hits)
        figures = test.reference.figures(np.minimum(evalues, evalues.T), truth)
        return [figures[key] for key in COVERAGE]

    def rows() -> Iterator[list[object]]:
        settings: dict[str, Any] = {}
        for label, change in _INGREDIENTS.items():
            settings |= change
            hits = test.within_halves("families", realign=False, **settings)
            yield [label, *coverage(hits)]
            if label.endswith(": the defaults"):
                per_cell = np.log2(hits["qlen"] * hits["tlen"]) - hits["evidence"]
                yield ["the defaults' hits, ranked with no panel", *coverage(hits.assign(evalue=per_cell))]

    print_table(["scoring", *COVERAGE.values()], rows())


def main(*parts: Part, kind: Kind | None = None, run_peers: bool = True, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or all, for one encoder or both. With --no-run-peers, only their kept results are shown."""
    own_process()
    peers.KEPT.mkdir(parents=True, exist_ok=True)
    tests = [CrossValidation(Reference(reference), each) for each in ([kind] if kind else get_args(Kind))]
    runs = {
        "detection": lambda: detection(tests, run_peers),
        "alignment": lambda: [alignment(test, run_peers) for test in tests],
        "nulls": lambda: [robustness.nulls(test) for test in tests],
        "approximations": lambda: robustness.approximations(tests[0]),
        "ingredients": lambda: ingredients(CrossValidation(Reference(reference), "default")),
    }
    for part in parts or runs:
        runs[part]()


if __name__ == "__main__":
    cyclopts.run(main)
