"""Cut the matrices of column scores into tiles, and choose what a sparse result keeps of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from hbscore.runtime.tiling import grid
from hbscore.settings.results import SparseSettings

ENTRY = np.dtype([("query_column", "<i8"), ("target_column", "<i8"), ("scores", "<f4")])
_ROWS_AT_ONCE = 256


class Region(NamedTuple):
    """A matrix to be scored: the whole, or one pair of profiles."""

    rows: range
    columns: range


class ScoreTile(NamedTuple):
    """A rectangle of scores within the region that has the number `region`."""

    region: int
    rows: range
    columns: range
    mirrored: bool
    """Whether it stands for its transpose too."""

    def views(self, scores: np.ndarray) -> Iterator[tuple[np.ndarray, range, range]]:
        """Yield the tile's scores with their rows and columns, and then those of its mirror image if it has one."""
        yield scores, self.rows, self.columns
        if self.mirrored:
            yield scores.T, self.columns, self.rows


def _cut(span: range, size: int) -> list[range]:
    return [span[start : start + size] for start in range(0, len(span), size)]


@dataclass(frozen=True)
class ScoreLayout:
    """The regions and the tiles of a scoring job. A journal's header alone gives them, so `merge` needs no library."""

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


class OwnProfiles(NamedTuple):
    """For each query profile, the columns of the target profile that has its name."""

    query_offsets: np.ndarray
    spans: np.ndarray
    """Each query has a row: the first target column and the one past the last, or zeros if there is no such target."""

    @classmethod
    def of(cls, header: dict[str, Any]) -> Self:
        spans = dict(zip(header["target_names"], pairwise(header["target_offsets"]), strict=True))
        own = [spans.get(name, (0, 0)) for name in header["query_names"]]
        return cls(np.array(header["query_offsets"]), np.array(own))

    def mask(self, rows: range, columns: range) -> np.ndarray:
        """Return which of these cells pair a column with one of its own profile."""
        spans = self.spans[np.searchsorted(self.query_offsets, rows, side="right") - 1]
        places = np.arange(columns.start, columns.stop)
        return (spans[:, :1] <= places) & (places < spans[:, 1:])


def _kept(scores: np.ndarray, rows: range, columns: range, kept: SparseSettings, own: OwnProfiles | None) -> np.ndarray:
    """Return the entries of these scores that reach `min_score` and are among the `top` of their row."""
    # The floor is finite, so that what is left out does not come back when a row has fewer than `top` others.
    floor = np.maximum(np.finfo(scores.dtype).min, -np.inf if kept.min_score is None else kept.min_score)
    if own is not None:
        scores = np.where(own.mask(rows, columns), -np.inf, scores)
    if kept.top is not None and kept.top < len(columns):
        best = np.argpartition(scores, -kept.top, axis=1)[:, -kept.top :]
        i, place = np.nonzero(np.take_along_axis(scores, best, 1) >= floor)
        j = best[i, place]
    else:
        i, j = np.nonzero(scores >= floor)
    return np.rec.fromarrays([i + rows.start, j + columns.start, scores[i, j]], dtype=ENTRY)


def sparse_entries(scores: np.ndarray, tile: ScoreTile, kept: SparseSettings, own: OwnProfiles | None) -> np.ndarray:
    """Return all that a sparse result can need of a tile and its mirror image, without the cells of `own`."""
    entries = []
    for view, rows, columns in tile.views(scores):
        for band in _cut(rows, _ROWS_AT_ONCE):
            part = np.ascontiguousarray(view[band.start - rows.start : band.stop - rows.start])
            entries.append(_kept(part, band, columns, kept, own))
    return np.concatenate(entries)


def best_entries(entries: np.ndarray, top: int) -> np.ndarray:
    """Return the `top` entries of each query column, sorted by column and then by falling score."""
    entries = entries[np.lexsort((entries["target_column"], -entries["scores"], entries["query_column"]))]
    firsts = np.searchsorted(entries["query_column"], entries["query_column"])
    return entries[np.arange(len(entries)) - firsts < top]
