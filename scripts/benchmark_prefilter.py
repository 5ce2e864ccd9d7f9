"""What the prefilter loses, and what the peers find on the same profiles.

Each set is searched all against all, with the prefilter forced and without it. Coverage is of the held-out parts alone.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Literal, get_args

import cyclopts
import numpy as np
from measure import hhm, peers
from measure.reference import DEFAULT_FOLDER, Reference, Truth
from measure.searching import EncoderName, HeldOut, profiles_of
from measure.tables import print_table

import hbscore

Part = Literal["losses", "peers"]
_EVALUES = (10, 1, 0.01)


def _first_error(reference: Reference, evalues: np.ndarray, truth: Truth) -> float:
    return reference.figures(evalues, truth)["coverage_to_first_error"]


def losses(reference: Reference, kinds: Sequence[EncoderName]) -> None:
    def rows() -> Iterator[list[object]]:
        for kind, name in product(kinds, ("wide", "families")):
            test = HeldOut(reference, kind)
            truth = test.truth(name)
            dense, passed = (truth.evalues_of(test.hits(name, first_pass=flag)) for flag in (False, True))
            kept = [float(np.isfinite(passed[dense <= limit]).mean()) for limit in _EVALUES]
            yield [kind, f"{name}, held out", *kept, *(_first_error(reference, x, truth) for x in (dense, passed))]
        for kind in kinds:
            test = HeldOut(reference, kind)
            profiles = profiles_of(test.corpus.clans + test.corpus.loose)
            every, some = (test.search(profiles, first_pass=flag, realign=False) for flag in (False, True))
            is_kept = every.merge(some, "left", ["query", "target"], indicator=True)["_merge"] == "both"
            yield [kind, "all of wide", *(is_kept[every.evalue <= limit].mean() for limit in _EVALUES), "", ""]

    header = [
        "encoder",
        "set",
        *(f"hits kept at E ≤ {limit}" for limit in _EVALUES),
        "coverage without the prefilter",
        "with it",
    ]
    print_table(header, rows())


def of_peers(reference: Reference) -> None:
    """Only queries that have a homolog count for the coverage to the first error, so only they are run."""
    truth, folder = reference.truth_of("wide"), peers.KEPT / "wide_by_clans"
    names = [name for name, has_homolog in zip(truth.index, truth.related.any(1), strict=True) if has_homolog]
    if not folder.exists():
        hhm.hhsuite_database(hbscore.build(reference.data("wide") / "pfam.hmm.xz"), folder)

    def row(program: str) -> list[object]:
        if not (table := folder / f"{program}.tsv").exists():
            peers.search_many(program, hhm.some_queries(folder, names, folder), folder, "-norealign", "-B", 0, "-p", 0)
            (folder / f"{program}.ffdata").replace(table)
        evalues = np.full(truth.related.shape, np.inf)
        for query, target, *_, evalue, _ in (
            line.strip("\0").split("\t") for line in table.read_text().rstrip("\0\n").splitlines()
        ):
            at = truth.index[query], truth.index[target]
            evalues[at] = min(evalues[at], float(evalue))
        return [program, _first_error(reference, evalues, truth)]

    print_table([f"{len(names)} queries against `wide`", "coverage to the first error"], map(row, peers.SEARCHES))


def main(*parts: Part, kind: EncoderName | None = None, reference: Path = DEFAULT_FOLDER) -> None:
    """Run the parts named, or both, for one encoder or all."""
    peers.KEPT.mkdir(parents=True, exist_ok=True)
    runs = {"losses": lambda data: losses(data, [kind] if kind else get_args(EncoderName)), "peers": of_peers}
    for part in parts or runs:
        runs[part](Reference(reference))


if __name__ == "__main__":
    cyclopts.run(main)
