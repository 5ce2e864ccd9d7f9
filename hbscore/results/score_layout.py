"""Where each tile of column scores lies, and what a sparse result keeps of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hbscore.tiling import grid

ENTRY = np.dtype([("query_column", "<i8"), ("target_column", "<i8"), ("scores", "<f4")])
_ROWS_AT_ONCE = 256


class Region(NamedTuple):
    """A matrix to be scored: the whole, or one pair of profiles."""

    rows: range
    columns: range


class ScoreTile(NamedTuple):
    region: int
    rows: range
    columns: range
    mirrored: bool
    """It stands for its transpose too."""


def _cut(span: range, size: int) -> list[range]:
    return [span[start : start + size] for start in range(0, len(span), size)]


@dataclass(frozen=True)
class ScoreLayout:
    """It is made from a journal's header alone, so that `merge` needs no library."""

    header: dict[str, Any]

    @property
    def top(self) -> int | None:
        return self.header["identity"]["top"]

    @property
    def is_sparse(self) -> bool:
        return self.top is not None or self.header["identity"]["min_score"] is not None

    @cached_property
    def regions(self) -> list[Region]:
        rows, columns = self.header["query_offsets"], self.header["target_offsets"]
        if self.header["pairs"] is None:
            return [Region(range(rows[-1]), range(columns[-1]))]
        return [Region(range(*rows[q : q + 2]), range(*columns[t : t + 2])) for q, t in self.header["pairs"]]

    @cached_property
    def tiles(self) -> list[ScoreTile]:
        size, triangular = (self.header["identity"][key] for key in ("tile_size", "all_against_all"))
        tiles = []
        for number, region in enumerate(self.regions):
            rows, columns = _cut(region.rows, size), _cut(region.columns, size)
            places = grid(len(rows), len(columns), triangular)
            tiles += [ScoreTile(number, rows[i], columns[j], triangular and i != j) for i, j in places]
        return tiles


def _kept(scores: np.ndarray, rows: range, columns: range, top: int | None, min_score: float | None) -> np.ndarray:
    floor = -np.inf if min_score is None else min_score
    if top is not None and top < len(columns):
        best = np.argpartition(scores, -top, axis=1)[:, -top:]
        i, place = np.nonzero(np.take_along_axis(scores, best, 1) >= floor)
        j = best[i, place]
    else:
        i, j = np.nonzero(scores >= floor)
    return np.rec.fromarrays([i + rows.start, j + columns.start, scores[i, j]], dtype=ENTRY)


def sparse_entries(scores: np.ndarray, tile: ScoreTile, top: int | None, min_score: float | None) -> np.ndarray:
    views = [(scores, tile.rows, tile.columns)] + [(scores.T, tile.columns, tile.rows)] * tile.mirrored
    return np.concatenate(
        [
            _kept(
                np.ascontiguousarray(view[band.start - rows.start : band.stop - rows.start]),
                band,
                columns,
                top,
                min_score,
            )
            for view, rows, columns in views
            for band in _cut(rows, _ROWS_AT_ONCE)
        ]
    )


def best_entries(entries: np.ndarray, top: int) -> np.ndarray:
    """The best of each query column, by column and then by falling score."""
    entries = entries[np.lexsort((entries["target_column"], -entries["scores"], entries["query_column"]))]
    firsts = np.searchsorted(entries["query_column"], entries["query_column"])
    return entries[np.arange(len(entries)) - firsts < top]
