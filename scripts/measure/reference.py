"""The reference data and its judges, which lie outside the repository."""

import runpy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from hbscore import Hit

DEFAULT_FOLDER = Path(__file__).parents[3] / "shared"


@dataclass
class Reference:
    folder: Path

    def data(self, name: str) -> Path:
        return self.folder / "data" / name

    def judge(self, name: str) -> dict[str, Any]:
        return runpy.run_path(str(self.folder / "judge" / f"{name}.py"))

    @cached_property
    def truth(self) -> tuple[dict[str, int], np.ndarray, np.ndarray]:
        """Each family's number, the related pairs and the unrelated ones."""
        return self.judge("detection")["read_truth"](self.data("families"))

    @cached_property
    def alignments(self) -> list[Path]:
        return [self.data("families") / "a3m" / f"{name}.a3m" for name in self.truth[0]]

    def split(self, count: int) -> np.ndarray:
        """Each family's fold. Families that share a superfamily, directly or through others, share a fold."""
        _, groups = connected_components(self.truth[1])
        sizes, totals, fold_of = np.bincount(groups), [0] * count, {}
        for group in np.argsort(-sizes, kind="stable"):
            fold_of[group] = int(np.argmin(totals))
            totals[fold_of[group]] += sizes[group]
        return np.array([fold_of[group] for group in groups])

    @cached_property
    def folds(self) -> np.ndarray:
        return self.split(2)

    def evalues_of(self, hits: Iterable[Hit]) -> np.ndarray:
        """(queries, targets); a pair with no hit in that direction ranks last."""
        index = self.truth[0]
        evalues = np.full((len(index),) * 2, np.inf)
        for hit in hits:
            evalues[index[hit.query], index[hit.target]] = hit.evalue
        return evalues

    def evalues(self, table: Path) -> np.ndarray:
        return self.judge("detection")["read_evalues"](table, self.truth[0])

    def figures(self, evalues: np.ndarray) -> dict[str, float]:
        return self.judge("detection")["figures"](evalues, *self.truth[1:])

    @cached_property
    def structural_pairs(self) -> dict[tuple[str, str], np.ndarray]:
        """The reference alignments, as matched columns from 0."""
        rows = (line.split("\t") for line in (self.data("pairs") / "reference.tsv").read_text().splitlines())
        return {(q, t): np.array([cell.split(":") for cell in cells.split()], int) - 1 for q, t, cells in rows}
