"""Group alignment problems by width, and cut each group into strips of a few compiled shapes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from hbscore import hardware
from hbscore.alignment.wavefront import Strip, products

Result = TypeVar("Result")
# A strip's scores, their transpose and, for posteriors, the terms that the backward pass keeps.
_BYTES_A_CELL = 128


class Problem(NamedTuple):
    """Cell (i, j) scores `rows[i] @ columns[j]` plus `extra`; either part may be None. Long sides are best as rows."""

    row_costs: np.ndarray
    """(m, 3), in bits: open, hold, extend."""
    column_costs: np.ndarray
    rows: np.ndarray | None = None
    columns: np.ndarray | None = None
    extra: Callable[[int, int], np.ndarray] | None = None
    """The scores of rows `start` to `stop`."""


class Shape(NamedTuple):
    lanes: int
    rows: int
    width: int


def bucket(length: int) -> int:
    """The next of 64, 128, 192, 256, 384, 512, 768, ..."""
    step = max(2 ** (max(length - 1, 1).bit_length() - 2), 64)
    return -(-length // step) * step


def shape_for(width: int, machine: hardware.Hardware) -> Shape:
    if not machine.accelerated:
        return Shape(*((32, 64) if width <= 384 else (8, 128) if width <= 1536 else (1, 512)), width)
    # Two threads share a device, each with a strip in flight and the next on its way.
    rows_that_fit = machine.free_bytes // (4 * _BYTES_A_CELL * width)
    rows = max(min(width, rows_that_fit), 64)
    return Shape(int(np.clip(2 ** (rows_that_fit // rows).bit_length() // 2, 1, 512)), rows, width)


def _stacked(parts: Sequence[np.ndarray], lanes: int, length: int) -> np.ndarray:
    stack = np.zeros((lanes, length, parts[0].shape[1]), np.float32)
    for lane, part in enumerate(parts):
        stack[lane, : len(part)] = part
    return stack


class Batch:
    """Problems side by side, one in each lane."""

    def __init__(self, problems: list[Problem], shape: Shape) -> None:
        self.problems, self.shape = problems, shape
        self.heights = np.zeros(shape.lanes, int)
        self.heights[: len(problems)] = [len(problem.row_costs) for problem in problems]
        self.strip_count = -(-int(self.heights.max()) // shape.rows)
        widths = np.zeros(shape.lanes, np.int32)
        widths[: len(problems)] = [len(problem.column_costs) for problem in problems]
        costs = _stacked([problem.column_costs for problem in problems], shape.lanes, shape.width).T
        vectors = [problem.columns for problem in problems if problem.columns is not None]
        columns = _stacked(vectors, shape.lanes, shape.width) if vectors else None
        self._columns, self._column_costs, self._widths = jax.device_put((columns, costs, widths))

    def first_edge(self, zero: float) -> jax.Array:
        return jax.device_put(np.full((self.shape.width, 2, self.shape.lanes), zero, np.float32))

    def in_use(self) -> np.ndarray:
        """(rows of all strips, lanes)"""
        return np.arange(self.strip_count * self.shape.rows)[:, None] < self.heights

    def _extras(self, start: int, stop: int) -> np.ndarray | None:
        if not any(problem.extra for problem in self.problems):
            return None
        extras = np.zeros(self.shape, np.float32)
        for lane, problem in enumerate(self.problems):
            if problem.extra and start < self.heights[lane]:
                values = problem.extra(start, min(stop, self.heights[lane]))
                extras[lane, : len(values), : values.shape[1]] = values
        return extras

    def strip(self, number: int) -> Strip:
        lanes, rows, _ = self.shape
        start, stop = number * rows, (number + 1) * rows
        extras = self._extras(start, stop)
        if self._columns is None:
            scores = jax.device_put(extras)
        else:
            vectors = [problem.rows[start:stop] for problem in self.problems if problem.rows is not None]
            scores = products(_stacked(vectors, lanes, rows), self._columns)
            scores = scores if extras is None else scores + extras
        costs = _stacked([problem.row_costs[start:stop] for problem in self.problems], lanes, rows).T
        return Strip(scores, costs, self._column_costs, self._widths)


def _batches(problems: Sequence[Problem]) -> Iterator[tuple[list[int], Batch]]:
    by_width: dict[int, list[int]] = defaultdict(list)
    for index in sorted(range(len(problems)), key=lambda index: -len(problems[index].row_costs)):
        by_width[bucket(len(problems[index].column_costs))].append(index)
    for width, indices in by_width.items():
        shape = shape_for(width, hardware.current())
        for first in range(0, len(indices), shape.lanes):
            members = indices[first : first + shape.lanes]
            yield members, Batch([problems[index] for index in members], shape)


def solve_in_batches(solve: Callable[[Batch], Sequence[Result]], problems: Sequence[Problem]) -> list[Result]:
    """One result for each problem, in their order."""
    results: dict[int, Result] = {}
    for members, batch in _batches(problems):
        results.update(zip(members, solve(batch), strict=False))
    return [results[index] for index in range(len(problems))]
