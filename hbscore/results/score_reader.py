"""Read the HDF5 file of column scores, by profile name and position."""

import bisect
import difflib
import json
import numbers
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from hbscore.errors import InputError
from hbscore.io.hdf5 import is_hdf5, open_hdf5
from hbscore.io.kinds import Kind, expecting
from hbscore.io.text import PathLike
from hbscore.model.mixture import Mixture
from hbscore.results.score_file import FORMAT, FORMAT_VERSION
from hbscore.results.score_layout import ENTRY, Region
from hbscore.runtime.display import data_frame

if TYPE_CHECKING:
    import pandas

FIELDS = ("query", "query_position", "target", "target_position", "score")
_ROW = np.dtype(list(zip(FIELDS, ["O", "i8", "O", "i8", "f4"], strict=True)))
_AT_ONCE = 2**18
# About 2 GB of rows.
_MOST_ROWS = 50_000_000


class _Axis:
    """The profiles of one side, whose columns lie end to end."""

    def __init__(self, file: h5py.File, side: str) -> None:
        self.side, self.offsets = side, file[f"{side}_offsets"][:]
        self.names = file[f"{side}_names"].asstr()[:]
        self._places = {name: place for place, name in enumerate(self.names)}

    def place_of(self, profile: str | int) -> int:
        if not isinstance(profile, str):
            return range(len(self.names))[profile]
        if profile not in self._places:
            hint = "".join(f"; did you mean {name!r}?" for name in difflib.get_close_matches(profile, self._places, 1))
            raise KeyError(f"no {self.side} profile is named {profile!r}{hint}")
        return self._places[profile]

    def columns(self, profile: str | int | None, position: int | None = None) -> range:
        """Return the columns of every profile, of one, or of one position in it."""
        if profile is None:
            if position is not None:
                raise InputError(f"{self.side}_position needs a {self.side} profile")
            return range(self.offsets[-1])
        place = self.place_of(profile)
        columns = range(*self.offsets[place : place + 2])
        if position is None:
            return columns
        if not isinstance(position, numbers.Integral) or not 1 <= position <= len(columns):
            raise IndexError(f"{self.names[place]!r} has positions 1 to {len(columns)}, not {position!r}")
        return columns[position - 1 : position]

    def reach(self, places: np.ndarray, span: range) -> np.ndarray:
        """Tell which of the profiles at `places` have a column in `span`."""
        return (self.offsets[places] < span.stop) & (self.offsets[places + 1] > span.start)

    def label(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Fill in this side's names and positions."""
        places = np.searchsorted(self.offsets, columns, side="right") - 1
        rows[self.side], rows[f"{self.side}_position"] = self.names[places], columns - self.offsets[places] + 1


def _overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _shifted(span: range, origin: range) -> slice:
    return slice(span.start - origin.start, span.stop - origin.start)


class Scores:
    """A file that `score` wrote, of any layout, read on demand.

    `scores[query, target]` is the matrix of one pair of profiles, in bits. Profiles are given by name or by their place
    from 0, and a score that the file did not keep is NaN. `select` and `to_pandas` give scores as rows, with positions
    from 1.

    Args:
        path: The HDF5 file.

    Attributes:
        layout: "dense", "pairs" or "sparse".
        query_names: The names of the query profiles, in order.
        target_names: The names of the target profiles, in order.
        query_lengths: The number of columns of each query profile.
        target_lengths: The number of columns of each target profile.
        pairs: The names of the pairs of profiles that were scored, or None if all were.
        mixture: The mixture that the scores were made with.
        settings: The other settings that they were made with.

    Example:
        >>> import hbscore, pathlib
        >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
        >>> with hbscore.Scores(hbscore.score("tiny.a3m", output="scores.h5")) as scores:
        ...     scores.layout, scores["tiny", "tiny"].shape
        ('dense', (3, 3))
    """

    layout: str
    query_names: list[str]
    target_names: list[str]
    query_lengths: np.ndarray
    target_lengths: np.ndarray
    pairs: list[tuple[str, str]] | None
    mixture: Mixture
    settings: dict[str, Any]

    def __init__(self, path: PathLike) -> None:
        self._path = path
        with expecting(path, Kind.SCORES.noun, Kind.SCORES), self._reading(), ExitStack() as on_failure:
            if not is_hdf5(path):
                cause = "this is not an HDF5 file of scores; a table of scores is for pandas.read_csv"
                raise InputError(cause if os.path.exists(path) else "no such file", path)
            self._file = file = on_failure.enter_context(open_hdf5(path))
            if file.attrs.get("format") != FORMAT:
                raise InputError("this is not a file of column scores", path)
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError("its format is newer than this hbscore's; upgrade hbscore", path)
            self._queries, self._targets = _Axis(file, "query"), _Axis(file, "target")
            self._pairs = file["pairs"][:] if "pairs" in file else None
            self.layout = file.attrs["layout"]
            self.settings = json.loads(file.attrs["settings"])
            self.mixture = Mixture(file["mixture_weights"][:], file["mixture_alphas"][:])
            on_failure.pop_all()
        self.query_names, self.target_names = self._queries.names.tolist(), self._targets.names.tolist()
        self.query_lengths, self.target_lengths = np.diff(self._queries.offsets), np.diff(self._targets.offsets)
        self.pairs = None
        if self._pairs is not None:
            self.pairs = [(self.query_names[query], self.target_names[target]) for query, target in self._pairs]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
            raise InputError(f"the file of scores is damaged ({error})", self._path) from None

    def _region(
        self, query: str | int | None, target: str | int | None, positions: tuple[int | None, int | None] = (None, None)
    ) -> Region:
        """Return the rows and the columns that a caller asks for. None stands for all."""
        if not self._file:
            raise InputError("this file of scores has been closed", self._path)
        wanted = Region(self._queries.columns(query, positions[0]), self._targets.columns(target, positions[1]))
        if query is not None and target is not None and not self._scored(wanted):
            raise KeyError(f"{query!r} against {target!r} is not among the pairs that were scored")
        return wanted

    def _scored(self, wanted: Region) -> dict[str, Region]:
        """Return the scored matrices that reach into a region, by the names that dense ones are stored under."""
        if self._pairs is None:
            return {"scores": Region(self._queries.columns(None), self._targets.columns(None))}
        queries, targets = self._pairs.T
        inside = self._queries.reach(queries, wanted.rows) & self._targets.reach(targets, wanted.columns)
        return {
            f"scores/{k}": Region(self._queries.columns(queries[k]), self._targets.columns(targets[k]))
            for k in np.flatnonzero(inside)
        }

    def _matrices(self, wanted: Region) -> Iterator[tuple[Region, np.ndarray]]:
        """Yield the parts of dense matrices that lie in a region, a band of rows at a time."""
        for name, whole in self._scored(wanted).items():
            rows, columns = _overlap(wanted.rows, whole.rows), _overlap(wanted.columns, whole.columns)
            height = _AT_ONCE // max(len(columns), 1) + 1
            for band in (rows[start : start + height] for start in range(0, len(rows), height)):
                cells = _shifted(band, whole.rows), _shifted(columns, whole.columns)
                yield Region(band, columns), self._file[name][cells]

    def _entries(self, wanted: Region, floor: float = -np.inf) -> Iterator[np.ndarray]:
        """Yield the stored scores in a region that reach `floor`, a bounded number at a time."""
        with self._reading():
            if self.layout != "sparse":
                for (rows, columns), scores in self._matrices(wanted):
                    i, j = np.nonzero(scores >= floor)
                    yield np.rec.fromarrays([i + rows.start, j + columns.start, scores[i, j]], dtype=ENTRY)
                return
            datasets = [self._file[name] for name in ENTRY.names or ()]
            first, last = 0, len(datasets[0])
            if self.settings["top"] is not None and self._pairs is None:  # Then they are in the order of the queries.
                first, last = (bisect.bisect_left(datasets[0], end) for end in (wanted.rows.start, wanted.rows.stop))
            for start in range(first, last, _AT_ONCE):
                i, j, scores = (dataset[start : min(start + _AT_ONCE, last)] for dataset in datasets)
                inside = (wanted.rows.start <= i) & (i < wanted.rows.stop)
                inside &= (wanted.columns.start <= j) & (j < wanted.columns.stop)
                yield np.rec.fromarrays([i, j, scores], dtype=ENTRY)[inside & (scores >= floor)]

    def _rows(self, wanted: Region, floor: float = -np.inf) -> Iterator[np.ndarray]:
        """Yield the same scores as `_entries`, with names and positions in place of the columns' numbers."""
        for entries in self._entries(wanted, floor):
            rows = np.empty(len(entries), _ROW)
            self._queries.label(rows, entries["query_column"])
            self._targets.label(rows, entries["target_column"])
            rows["score"] = entries["scores"]
            yield rows

    def __getitem__(self, pair: tuple[str | int, str | int]) -> np.ndarray:
        """Return the scores of `[query, target]` in bits, with a row for each query column and NaN for any not kept."""
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise TypeError("give two profiles, as in scores[query, target]; select() gives the scores of one")
        wanted = self._region(*pair)
        matrix = np.full((len(wanted.rows), len(wanted.columns)), np.nan, np.float32)
        for entries in self._entries(wanted):
            cells = entries["query_column"] - wanted.rows.start, entries["target_column"] - wanted.columns.start
            matrix[cells] = entries["scores"]
        return matrix

    def select(
        self,
        query: str | int | None = None,
        target: str | int | None = None,
        *,
        query_position: int | None = None,
        target_position: int | None = None,
        min_score: float | None = None,
    ) -> np.ndarray:
        """Return the stored scores that meet every condition given, in the file's order. Only they are held in memory.

        Args:
            query: Only this query profile, by its name or its place from 0.
            target: Only this target profile.
            query_position: Only this column of the query, counted from 1.
            target_position: Only this column of the target, counted from 1.
            min_score: Only scores of at least this many bits.

        Returns:
            A structured array with the fields `query`, `query_position`, `target`, `target_position` and `score`.

        Example:
            >>> import hbscore, pathlib
            >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
            >>> with hbscore.Scores(hbscore.score("tiny.a3m", output="scores.h5")) as scores:
            ...     scores.select("tiny", query_position=2)["target_position"].tolist()
            [1, 2, 3]
        """
        wanted = self._region(query, target, (query_position, target_position))
        parts, count = [np.empty(0, _ROW)], 0
        too_many = f"over {_MOST_ROWS:,} scores are selected; name a query or a target, or give min_score"
        if self.layout == "dense" and min_score is None and len(wanted.rows) * len(wanted.columns) > _MOST_ROWS:
            raise InputError(too_many, self._path)
        for rows in self._rows(wanted, -np.inf if min_score is None else min_score):
            if (count := count + len(rows)) > _MOST_ROWS:
                raise InputError(too_many, self._path)
            parts.append(rows)
        return np.concatenate(parts)

    def to_pandas(
        self,
        query: str | int | None = None,
        target: str | int | None = None,
        *,
        query_position: int | None = None,
        target_position: int | None = None,
        min_score: float | None = None,
    ) -> "pandas.DataFrame":
        """Return the rows that `select` gives as a data frame. This needs pandas.

        Args:
            query: Only this query profile, by its name or its place from 0.
            target: Only this target profile.
            query_position: Only this column of the query, counted from 1.
            target_position: Only this column of the target, counted from 1.
            min_score: Only scores of at least this many bits.

        Returns:
            A data frame with the columns `query`, `query_position`, `target`, `target_position` and `score`.

        Example:
            >>> import hbscore, pathlib
            >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
            >>> with hbscore.Scores(hbscore.score("tiny.a3m", output="scores.h5")) as scores:
            ...     scores.to_pandas().shape
            (9, 5)
        """
        rows = self.select(
            query, target, query_position=query_position, target_position=target_position, min_score=min_score
        )
        return data_frame((), FIELDS).assign(**{name: rows[name] for name in FIELDS})

    def close(self) -> None:
        """Close the file. A `with` block does so at its end.

        Example:
            >>> import hbscore, pathlib
            >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
            >>> scores = hbscore.Scores(hbscore.score("tiny.a3m", output="scores.h5"))
            >>> scores.close()
        """
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        sizes = [
            f"{len(axis.names):,} {axis.side} profiles of {axis.offsets[-1]:,} columns"
            for axis in (self._queries, self._targets)
        ]
        return f"<{self.layout} column scores: {' against '.join(sizes)}>"


def all_rows(scores: Scores) -> Iterator[np.ndarray]:
    """Yield every row, a bounded number at a time, for the rest of hbscore. It is no part of the public interface."""
    return scores._rows(scores._region(None, None))
