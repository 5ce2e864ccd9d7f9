"""The reference data and its judges, which lie outside the repository."""

import json
import runpy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

DEFAULT_FOLDER = Path(__file__).parents[3] / "shared"

SPLIT_FILE = Path(__file__).parents[1] / "learning" / "held_out.json"


class Split(NamedTuple):
    """What the shipped encoders were not trained on."""

    judged: frozenset[str]
    """The superfamilies and clans whose members calibrate the encoders, and are the benchmarks' queries."""
    hidden: frozenset[str]
    """Those, and every label that HMMER ties to one of them."""
    pairs: list[tuple[str, str]]
    """The structural pairs that HMMER ties to no superfamily that the encoders saw."""


def write_split(split: Split) -> None:
    lists = {"judged": sorted(split.judged), "tied": sorted(split.hidden - split.judged), "pairs": split.pairs}
    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in lists.items())
    SPLIT_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def read_split() -> Split:
    lists = json.loads(SPLIT_FILE.read_text())
    judged = frozenset(lists["judged"])
    return Split(judged, judged.union(lists["tied"]), [(query, target) for query, target in lists["pairs"]])


class Truth(NamedTuple):
    index: dict[str, int]
    related: np.ndarray
    unrelated: np.ndarray

    @property
    def prior_odds(self) -> float:
        """The related pairs for each unrelated one."""
        return float(self.related.sum() / self.unrelated.sum())

    def among(self, names: list[str]) -> "Truth":
        places = [self.index[name] for name in names]
        own = np.ix_(places, places)
        return Truth({name: k for k, name in enumerate(names)}, self.related[own], self.unrelated[own])

    def evalues_of(self, hits: Any) -> np.ndarray:
        """(queries, targets), from a frame of hits. A pair with no hit in that direction ranks last."""
        evalues = np.full(self.related.shape, np.inf)
        evalues[hits["query"].map(self.index), hits["target"].map(self.index)] = hits["evalue"]
        return evalues


@dataclass
class Reference:
    folder: Path

    def data(self, name: str) -> Path:
        return self.folder / "data" / name

    def judge(self, name: str) -> dict[str, Any]:
        return runpy.run_path(str(self.folder / "judge" / f"{name}.py"))

    def truth_of(self, name: str) -> Truth:
        return Truth(*self.judge("detection")["read_truth"](self.data(name)))

    @cached_property
    def truth(self) -> Truth:
        return self.truth_of("families")

    @cached_property
    def alignments(self) -> list[Path]:
        return [self.data("families") / "a3m" / f"{name}.a3m" for name in self.truth.index]

    def split(self, count: int) -> np.ndarray:
        """Each family's fold. Families that share a superfamily, directly or through others, share a fold."""
        _, groups = connected_components(self.truth.related)
        sizes, totals, fold_of = np.bincount(groups), [0] * count, {}
        for group in np.argsort(-sizes, kind="stable"):
            fold_of[group] = int(np.argmin(totals))
            totals[fold_of[group]] += sizes[group]
        return np.array([fold_of[group] for group in groups])

    def evalues(self, table: Path, truth: Truth | None = None) -> np.ndarray:
        return self.judge("detection")["read_evalues"](table, (truth or self.truth).index)

    def figures(self, evalues: np.ndarray, truth: Truth | None = None) -> dict[str, float]:
        truth = truth or self.truth
        return self.judge("detection")["figures"](evalues, truth.related, truth.unrelated)

    @cached_property
    def structural_pairs(self) -> dict[tuple[str, str], np.ndarray]:
        """The reference alignments, as matched columns from 0."""
        rows = (line.split("\t") for line in (self.data("pairs") / "reference.tsv").read_text().splitlines())
        return {(q, t): np.array([cell.split(":") for cell in cells.split()], int) - 1 for q, t, cells in rows}
