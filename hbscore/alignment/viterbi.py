"""The best local alignment and its path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbscore.alignment.batches import Batch, Problem, solve_in_batches
from hbscore.alignment.wavefront import (
    COLUMN_GAP_GOES_ON,
    IN_COLUMN_GAP,
    IN_ROW_GAP,
    ROW_GAP_GOES_ON,
    STARTS,
    VOID,
    best_strip,
)

# Traceback bytes past this are not kept, but made again from their strip's edge.
TRACE_BYTES = 2**27
_MATCH, _BEST_STATE, _DONE = 0, 3, 4


class Path(NamedTuple):
    score: float
    cells: np.ndarray
    """(matches, 2): the row and column of each match, from 0."""


class _Walk:
    """A traceback that can pause at the top of a strip."""

    def __init__(self, row: int, column: int) -> None:
        self.row, self.column, self.state = row, column, _MATCH
        self.cells: list[tuple[int, int]] = []

    def cross(self, trace: memoryview, lane: int, top: int) -> None:
        """In a gap state, the cell is the one that the gap was left from."""
        i, j, state = self.row, self.column, self.state
        while i >= top and state != _DONE:
            byte = trace[i - top + j, i - top, lane]  # type: ignore[call-overload]
            if state == _BEST_STATE:
                state = byte & (IN_ROW_GAP | IN_COLUMN_GAP)
            elif state != _MATCH and not byte & (ROW_GAP_GOES_ON if state == IN_ROW_GAP else COLUMN_GAP_GOES_ON):
                state = _MATCH
            if state == _MATCH:
                self.cells.append((i, j))
                i, j, state = i - 1, j - 1, _DONE if byte & STARTS else _BEST_STATE
            elif state == IN_ROW_GAP:
                i -= 1
            else:
                j -= 1
        self.row, self.column, self.state = i, j, state


def _paths(batch: Batch) -> list[Path]:
    rows, edges, traces, ends = batch.shape.rows, [batch.first_edge(VOID)], {}, []
    for number in range(batch.strip_count):
        edge, *end, trace = best_strip(batch.strip(number), edges[-1])
        edges.append(edge)
        ends.append(end)
        if (number + 1) * trace.size <= TRACE_BYTES:
            traces[number] = trace
    scores, diagonals = (np.concatenate(parts) for parts in zip(*ends, strict=True))
    last_rows = np.where(batch.in_use(), scores, -np.inf).argmax(0)[: len(batch.problems)].tolist()
    walks = [_Walk(i, int(diagonals[i, lane]) - i % rows) for lane, i in enumerate(last_rows)]
    for number in reversed(range(batch.strip_count)):
        inside = [(lane, w) for lane, w in enumerate(walks) if w.state != _DONE and w.row >= number * rows]
        if inside:
            trace = traces.pop(number) if number in traces else best_strip(batch.strip(number), edges[number])[3]
            view = np.asarray(trace).data
            for lane, walk in inside:
                walk.cross(view, lane, number * rows)
    return [Path(float(scores[last_rows[lane], lane]), np.array(w.cells[::-1])) for lane, w in enumerate(walks)]


def best_paths(problems: Sequence[Problem]) -> list[Path]:
    """The best path of each problem. It has at least one match, even where every score is negative."""
    return solve_in_batches(_paths, problems)
