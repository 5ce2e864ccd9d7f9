"""The reference data and its judges, which lie outside the repository."""

import runpy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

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

    @cached_property
    def folds(self) -> np.ndarray:
        """0 or 1 for each family. Families that share a superfamily, directly or through others, share a fold."""
        _, groups = connected_components(self.truth[1])
        sizes, totals, fold_of = np.bincount(groups), [0, 0], {}
        for group in np.argsort(-sizes, kind="stable"):
            fold_of[group] = int(np.argmin(totals))
            totals[fold_of[group]] += sizes[group]
        return np.array([fold_of[group] for group in groups])

    def evalues(self, table: Path) -> np.ndarray:
        return self.judge("detection")["read_evalues"](table, self.truth[0])

    def figures(self, evalues: np.ndarray) -> dict[str, float]:
        return self.judge("detection")["figures"](evalues, *self.truth[1:])

    @cached_property
    def structural_pairs(self) -> dict[tuple[str, str], np.ndarray]:
        """The reference alignments, as matched columns from 0."""
        rows = (line.split("\t") for line in (self.data("pairs") / "reference.tsv").read_text().splitlines())
        return {(q, t): np.array([cell.split(":") for cell in cells.split()], int) - 1 for q, t, cells in rows}
