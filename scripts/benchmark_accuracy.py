"""Homologs found, E-values and alignments, beside HHsearch and hhalign. Run scripts/learn_search.py first.

hbscore's figures are cross-validated: a query is searched with the model that never saw its superfamily.
The peers' results are kept in out/peers, and reused.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from learning.examples import columns_of, saved_examples
from measure import ablation, peers
from measure.curves import plot_calibration, plot_coverage
from measure.reference import DEFAULT_FOLDER, Reference
from measure.searching import cross_validated, fold_model, search_with
from measure.tables import PICTURES, print_table

import hbscore
from hbscore.files.tables import write_rows
from hbscore.results.hit_formats import HEADER, table_row
from hbscore.search.scoring import Scoring

Part = Literal["detection", "alignment", "first-pass", "ingredients", "mixtures"]
_COVERAGE = {
    "coverage_to_first_error": "to the first error",
    "coverage_at_0.1_epq": "at 0.1 errors a query",
    "coverage_at_1_epq": "at 1",
}
_ERRORS = {"epq_at_evalue_0.1": "errors a query at E ≤ 0.1", "epq_at_evalue_1": "at E ≤ 1"}
_SHORT = 40


def _figures(reference: Reference, evalues: np.ndarray, keys: Sequence[str]) -> list[float]:
    figures = reference.figures(evalues)
    return [figures[key] for key in keys]


def _hhsearch(reference: Reference, alignments: list[Path], folder: Path) -> np.ndarray:
    if not (folder / "hits.tsv").exists():
        peers.hhsuite_database(alignments, folder)
        peers.hhsearch(folder)
    return reference.evalues(folder / "hits.tsv")


def detection(reference: Reference) -> None:
    results = {}
    for rows in (None, 25, 5, 1):
        paths = reference.alignments
        paths = peers.cut_to_rows(paths, rows, peers.KEPT / f"cut{rows}") if rows else paths
        results[f"{rows or 'all'} row{'s' * (rows != 1)}"] = {
            "hbscore": cross_validated(reference, list(hbscore.build(paths))),
            "HHsearch": _hhsearch(reference, paths, peers.KEPT / f"rows{rows or ''}"),
        }
    rng, families = np.random.default_rng(0), list(hbscore.build(reference.alignments))
    middles = [max(len(family) - _SHORT, 0) // 2 for family in families]
    nulls = {
        "shuffled columns": [columns_of(family, rng.permutation(len(family))) for family in families],
        f"{_SHORT} columns": [
            columns_of(family, slice(at, at + _SHORT)) for family, at in zip(families, middles, strict=True)
        ],
    }
    others = {title: {"hbscore": cross_validated(reference, profiles)} for title, profiles in nulls.items()}
    runs = [(title, tool, evalues) for title, tools in (results | others).items() for tool, evalues in tools.items()]
    keys = _COVERAGE | _ERRORS
    print_table(
        ["families", "tool", *keys.values()],
        ([title, tool, *_figures(reference, e, list(keys))] for title, tool, e in runs),
    )
    plot_coverage(results, *reference.truth[1:], PICTURES / "coverage.png")
    errors = {
        f"{tool}, {title}": e[reference.truth[2]] for title, tool, e in runs if tool == "hbscore" or title == "all rows"
    }
    plot_calibration(errors, len(families), PICTURES / "calibration.png")


def alignment(reference: Reference) -> None:
    folder, pairs = reference.data("pairs"), list(reference.structural_pairs)
    judge, folds = reference.judge("alignment")["figures"], saved_examples(reference).structural_folds
    theirs, library = peers.KEPT / "hhalign.tsv", hbscore.build(folder / "a3m")
    if not theirs.exists():
        peers.hhalign(folder / "a3m", pairs, theirs)

    def ours(**settings: float) -> list[float]:
        rows = []
        for fold in (0, 1):
            held = [pair for pair, own in zip(pairs, folds, strict=True) if own == fold]
            rows += map(table_row, search_with(fold_model(fold), library, pairs=held, **settings))
        with tempfile.NamedTemporaryFile("w") as table:
            write_rows(table, HEADER, rows)
            table.flush()
            return list(judge(folder, Path(table.name)).values())

    rows = [["hhalign", *judge(folder, theirs).values()], ["hbscore align", *ours()]]
    rows += [[f"with `--min-confidence {level}`", *ours(min_confidence=level)] for level in (0.05, 0.6)]
    print_table(["tool", "sensitivity", "precision"], rows)


def first_pass(reference: Reference) -> None:
    """With the shipped model, which has seen these families: only the differences mean anything."""
    library = hbscore.build(reference.alignments)

    def rows() -> Iterator[list[object]]:
        for label, settings in {
            "default": {},
            "`--no-first-pass`": {"first_pass": False},
            "`--exact`": {"exact": True},
        }.items():
            evalues = reference.evalues_of(hbscore.compare(library, **settings))
            yield [label, *_figures(reference, np.minimum(evalues, evalues.T), list(_COVERAGE))]

    print_table(["shipped model", *_COVERAGE.values()], rows())


def _compare_scorings(reference: Reference, title: str, scorings: Iterator[tuple[str, list[Scoring]]]) -> None:
    examples = saved_examples(reference)
    rows = (
        [label, *_figures(reference, ablation.evalues_of(examples, each), list(_COVERAGE))] for label, each in scorings
    )
    print_table([title, *_COVERAGE.values()], rows)


def ingredients(reference: Reference) -> None:
    _compare_scorings(reference, "scoring", ablation.ingredients())


def mixtures(reference: Reference) -> None:
    _compare_scorings(reference, "mixture", ablation.mixtures(saved_examples(reference)))


def main(*parts: Part, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or all."""
    peers.KEPT.mkdir(parents=True, exist_ok=True)
    runs = {
        "detection": detection,
        "alignment": alignment,
        "first-pass": first_pass,
        "ingredients": ingredients,
        "mixtures": mixtures,
    }
    for part in parts or runs:
        runs[part](Reference(reference))


if __name__ == "__main__":
    cyclopts.run(main)
