"""Homologs found, E-values, probabilities and alignments, beside HH-suite. Run scripts/learn_search.py first.

hbscore's figures are cross-validated: a query is searched with the model that never saw its superfamily or clan.
The peers' results are kept in out/peers, and reused. The hits on the families go to out/cross_validated.tsv.
"""

import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import cyclopts
import numpy as np
import pandas
from measure import hhm, peers, robustness
from measure.curves import Search, plot_calibration, plot_coverage
from measure.reference import DEFAULT_FOLDER, Reference, Truth
from measure.searching import CrossValidation, search_without
from measure.tables import PICTURES, print_table

import hbscore

Part = Literal["detection", "alignment", "nulls", "approximations", "ingredients"]
_COVERAGE = {
    "coverage_to_first_error": "to the first error",
    "coverage_at_0.1_epq": "at 0.1 errors a query",
    "coverage_at_1_epq": "at 1",
}
_ERRORS = {"epq_at_evalue_0.1": "errors a query at E ≤ 0.1", "epq_at_evalue_1": "at E ≤ 1"}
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


def _hhsearch(folder: Path, make_database: Callable[[Path], object]) -> Path:
    if not (folder / "hits.tsv").exists():
        make_database(folder)
        peers.hhsearch(folder)
    return folder / "hits.tsv"


def _within_halves(test: CrossValidation, name: str) -> Truth:
    """Only pairs of one half count."""
    truth = test.reference.truth_of(name)
    first = np.isin(list(truth.index), [x.name for x in test.held(0, name)])
    return truth._replace(unrelated=truth.unrelated & np.equal.outer(first, first))


def _probabilities(hits: pandas.DataFrame, truth: Truth) -> None:
    at = hits["query"].map(truth.index), hits["target"].map(truth.index)
    counted = hits.assign(related=truth.related[at])[(truth.related | truth.unrelated)[at]]
    bands = {
        f"{low} to {high}": counted[counted["probability"].between(low, high)]
        for low, high in pairwise((0, 0.2, 0.5, 0.9, 1))
    }
    rows = ([band, len(own), own["probability"].mean(), own["related"].mean()] for band, own in bands.items())
    print_table(["probability", "hits", "mean probability", "share that is related"], rows)


def detection(test: CrossValidation) -> None:
    reference, searches = test.reference, []
    for title, rows in {"families": None, "5 rows": 5, "1 row": 1, "Pfam clans": None}.items():
        name = "clans" if title == "Pfam clans" else "families"
        paths = reference.alignments if name == "families" else [reference.data(name) / "pfam.hmm.xz"]
        paths = peers.cut_to_rows(paths, rows, peers.KEPT / f"cut{rows}") if rows else paths
        library, truth = hbscore.build(paths), reference.truth_of(name)
        if name == "clans":
            theirs = _hhsearch(peers.KEPT / name, lambda folder, own=library: hhm.hhsuite_database(own, folder))
        else:
            theirs = _hhsearch(
                peers.KEPT / f"rows{rows or ''}", lambda folder, own=paths: peers.hhsuite_database(own, folder)
            )
        hits = test.against_all(name, library)
        if title == "families":
            hits.to_csv(peers.KEPT.parent / "cross_validated.tsv", sep="\t", index=False)
            _probabilities(hits, truth)
        tools = {"hbscore": truth.evalues_of(hits), "HHsearch": reference.evalues(theirs, truth)}
        searches += [Search(title, tool, evalues, truth, _within_halves(test, name)) for tool, evalues in tools.items()]
    keys = _COVERAGE | _ERRORS

    def row(search: Search) -> list[object]:
        whole, strict = (reference.figures(search.evalues, truth) for truth in (search.truth, search.strict_truth))
        return [search.title, search.tool, *(whole[key] for key in keys), strict["coverage_to_first_error"]]

    print_table(["set", "tool", *keys.values(), "first error, both sides unseen"], map(row, searches))
    plot_coverage(searches, PICTURES / "coverage.png")
    plot_calibration(searches, PICTURES / "calibration.png")


def alignment(test: CrossValidation) -> None:
    folder, theirs = test.reference.data("pairs"), peers.KEPT / "hhalign.tsv"
    library, unseen = hbscore.build(folder / "a3m"), {pair for half in test.halves for pair in half.pairs}
    if not theirs.exists():
        peers.hhalign(folder / "a3m", list(test.reference.structural_pairs), theirs)
    lines = (folder / "reference.tsv").read_text().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as name:
        scratch, judge = Path(name), test.reference.judge("alignment")["figures"]
        (scratch / "reference.tsv").write_text("".join(line for line in lines if tuple(line.split("\t")[:2]) in unseen))

        def ours(**settings: float) -> list[float]:
            frames = (search_without(k, library, pairs=half.pairs, **settings) for k, half in enumerate(test.halves))
            pandas.concat(frames).to_csv(scratch / "ours.tsv", sep="\t", index=False)
            return list(judge(scratch, scratch / "ours.tsv").values())

        rows = [["hhalign", *judge(scratch, theirs).values()], ["hbscore align", *ours()]]
        rows += [[f"with `--min-confidence {level}`", *ours(min_confidence=level)] for level in (0.05, 0.6)]
    print_table([f"{len(unseen)} unseen pairs", "sensitivity", "precision"], rows)


def ingredients(test: CrossValidation) -> None:
    library, truth = hbscore.build(test.reference.alignments), _within_halves(test, "families")

    def coverage(hits: pandas.DataFrame) -> list[float]:
        evalues = truth.evalues_of(hits)
        figures = test.reference.figures(np.minimum(evalues, evalues.T), truth)
        return [figures[key] for key in _COVERAGE]

    def rows() -> Iterator[list[object]]:
        settings: dict[str, Any] = {}
        for label, change in _INGREDIENTS.items():
            settings |= change
            hits = test.within_halves("families", library, **settings)
            yield [label, *coverage(hits)]
            if label.endswith(": the defaults"):
                per_cell = np.log2(hits["qlen"] * hits["tlen"]) - hits["evidence"]
                yield ["the defaults' hits, ranked with no panel", *coverage(hits.assign(evalue=per_cell))]

    print_table(["scoring", *_COVERAGE.values()], rows())


def main(*parts: Part, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or all."""
    peers.KEPT.mkdir(parents=True, exist_ok=True)
    runs = {"detection": detection, "alignment": alignment, "ingredients": ingredients}
    runs |= {"nulls": robustness.nulls, "approximations": robustness.approximations}
    test = CrossValidation(Reference(reference))
    for part in parts or runs:
        runs[part](test)


if __name__ == "__main__":
    cyclopts.run(main)
