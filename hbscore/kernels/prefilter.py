"""The prefilter: a quick estimate of every pair's best path, by Smith-Waterman in saturating bytes.

A target's column is a few codes (see `codes`). A query's column is a table of its byte scores against every codeword,
like the query profile of a sequence search. So a cell's score is the sum of a few look-ups.
"""

import heapq
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, offsets_of
from hbscore.kernels.codes import CODES, CODEWORDS, Codebook
from hbscore.kernels.cpu.instruction_sets import InstructionSet, chosen_instruction_set, with_byte_look_ups
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel, require_indices, require_shape
from hbscore.kernels.quantisation import Quantised

STEPS_A_BIT = 6
MOST_BITS = 255 / STEPS_A_BIT
# The best path stands in for a sum over paths, so a gap costs less, and a match earns a bonus.
GAP_SHARES = np.array([0.6, 0.6, 0.7], np.float32)
# A short query earns more for each match, as if these bits were spread over its columns.
_SPREAD_BITS, _SHORT = 30, 180
# The codes' scores must sum within a byte.
MOST_A_CODE = 127 // CODES
# So many blank rows bring any score down to zero, which parts the queries of a lane.
_BLANK_ROWS = 4
# A longer query goes in overlapping windows, or it would leave the other lanes empty.
WINDOW, OVERLAP = 1024, 128
# Targets are taken in runs with so many bytes of edges. Longer runs would leave the cache, and shorter ones would
# spend their time fetching the queries' tables from memory, which each run does again.
_RUN_BYTES = 2**20
# How fast the kernel with targets in its lanes is beside the other, while both are full, by the size of its look-ups.
_RELATIVE_SPEED = {64: 2.2, 16: 0.45}
# Codewords in whole steps make the tables' sums exact, and so the same on every machine and in any company.
_CODEWORD_STEPS = 256


class _Strips(NamedTuple):
    """Queries for the kernel that has them in its lanes: end to end in each lane, and cut into strips of a few rows."""

    strips: np.ndarray
    """(strips, CODES * CODEWORDS + 3, rows, lanes), int8: the score of each codeword, then the gap terms."""
    ending_offsets: np.ndarray
    """(strips + 1,): where each strip's `endings` begin."""
    endings: np.ndarray
    """(windows, 2): the lane and the query of each window, in the order of the strips in which they end."""


@dataclass(frozen=True)
class Tables:
    """A block of queries as the prefilter reads them, on any processor."""

    rows: np.ndarray
    """(columns, CODES * CODEWORDS + 3), int8: each column's score against each codeword, then its gap terms."""
    windows: np.ndarray
    """(windows, 3): the size, the first row and the query of each `_QueryWindow`, the longest first."""
    queries: int
    strips: dict[int, _Strips] = field(default_factory=dict)
    """The same in strips, by the number of lanes, once a kernel has asked for them."""


class CodedTargets(NamedTuple):
    """A block of targets as the prefilter reads them."""

    columns: np.ndarray
    """(columns, CODES + 3), int8: each column's codes, then its gap terms."""
    offsets: np.ndarray
    """(profiles + 1,), int64: where each profile's columns begin."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)


class _QueryWindow(NamedTuple):
    """A run of one query's columns, which goes in a lane as a whole. `start` counts through the block."""

    size: int
    start: int
    query: int


def _gap_bytes(terms: np.ndarray, kind: int) -> np.ndarray:
    """Return the bytes of some terms to open, to hold or to extend a gap, which are the kinds 0, 1 and 2."""
    return np.rint(terms * (GAP_SHARES * STEPS_A_BIT)[kind]).clip(-127, 0).astype(np.int8)


@cache
def _gap_bytes_of_halves(kind: int) -> np.ndarray:
    """Return the byte of every float16, by its bits. Looking an index's terms up is quicker than converting them."""
    with np.errstate(invalid="ignore"):
        return _gap_bytes(np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32), kind)


def _put_gap_bytes(terms: np.ndarray, rows: np.ndarray) -> None:
    """Fill the last three bytes of each column's row. NumPy is far quicker down a field than along so short a row."""
    for kind in range(3):
        own = terms[:, OPEN + kind]
        is_half = own.dtype == np.float16
        rows[:, kind - 3] = _gap_bytes_of_halves(kind).take(own.view(np.uint16)) if is_half else _gap_bytes(own, kind)


def coded_targets(codes: np.ndarray, terms: np.ndarray, offsets: np.ndarray) -> CodedTargets:
    """Join a block's `codes` (columns, CODES) with its `terms` (columns, 4), which are float32 or float16."""
    require_shape("codes", codes, (len(terms), CODES))
    columns = np.empty((len(codes), CODES + 3), np.int8)
    columns[:, :CODES].view(f"V{CODES}")[:] = codes.view(f"V{CODES}")
    # No code may lead a kernel beyond its tables.
    columns &= CODEWORDS - 1
    _put_gap_bytes(terms, columns)
    return CodedTargets(columns, offsets)


def _windows(block: Quantised) -> list[_QueryWindow]:
    """Cut the long queries into overlapping windows, and return all windows, the longest first."""
    windows = []
    for query, (start, length) in enumerate(zip(block.offsets.tolist(), block.lengths.tolist(), strict=False)):
        count = max(-(-(length - OVERLAP) // (WINDOW - OVERLAP)), 1)
        cuts = [(length - OVERLAP) * k // count for k in range(count + 1)]
        windows += [_QueryWindow(cuts[k + 1] - cuts[k] + OVERLAP, start + cuts[k], query) for k in range(count)]
    return sorted(windows, reverse=True)


def match_bonus(least: float, length: int) -> np.float32:
    """Return the bits that the prefilter adds to each match of a query of this length."""
    return np.float32(least + _SPREAD_BITS / max(length, _SHORT))


def tables_of(queries: Quantised, codebook: Codebook, bonus: float) -> Tables:
    """Score the queries' columns against every codeword."""
    codewords = codebook.codewords.reshape(CODES * CODEWORDS, -1) * STEPS_A_BIT
    whole = np.rint(codewords[:, :-1] * queries.signs * _CODEWORD_STEPS).T
    rows = np.empty((len(queries.terms), CODES * CODEWORDS + 3), np.int8)
    _put_gap_bytes(queries.terms, rows)
    for query, (start, stop) in enumerate(pairwise(queries.offsets.tolist())):
        scores = queries.numbers[start:stop].astype(np.float32) @ whole
        scores *= np.float32(2.0 ** -int(queries.scales[query]) / _CODEWORD_STEPS)
        scores += codewords[:, -1]
        scores[:, :CODEWORDS] += STEPS_A_BIT * (
            queries.terms[start:stop, BIAS, None] + match_bonus(bonus, stop - start)
        )
        rows[start:stop, :-3] = np.rint(scores).clip(-MOST_A_CODE, MOST_A_CODE)
    return Tables(rows, np.array(_windows(queries)), len(queries.lengths))


def _in_strips(tables: Tables, instructions: InstructionSet) -> _Strips:
    rows, windows = instructions.byte_rows, list(map(_QueryWindow._make, tables.windows.tolist()))
    heights = [-(-(window.size + _BLANK_ROWS) // rows) for window in windows]
    # Each window goes to the lane that has the fewest strips so far.
    loads = [(0, lane) for lane in range(instructions.byte_lanes)]
    places = [heapq.heapreplace(loads, (loads[0][0] + height, loads[0][1])) for height in heights]
    laid = np.full((instructions.byte_lanes, max(loads)[0] * rows, CODES * CODEWORDS + 3), -MOST_A_CODE, np.int8)
    laid[..., -3:] = -128
    for (size, start, _), (strip, lane) in zip(windows, places, strict=True):
        laid[lane, strip * rows : strip * rows + size] = tables.rows[start : start + size]
    strips = aligned_empty((max(loads)[0], laid.shape[2], rows, len(laid)), np.int8)
    strips[...] = laid.reshape(len(laid), len(strips), rows, -1).transpose(1, 3, 2, 0)
    firsts, lanes = np.array(places).T
    lasts = firsts + heights - 1
    endings = np.column_stack([lanes, [window.query for window in windows]])[np.argsort(lasts)]
    return _Strips(strips, offsets_of(np.bincount(lasts)), endings)


def _queries_in_lanes(tables: Tables, targets: CodedTargets, result: np.ndarray, instructions: InstructionSet) -> None:
    columns, offsets = targets
    lanes, count = instructions.byte_lanes, len(offsets) - 1
    if lanes not in tables.strips:
        tables.strips[lanes] = _in_strips(tables, instructions)
    strips, ending_offsets, endings = tables.strips[lanes]
    run_of_target = offsets[:-1] // (_RUN_BYTES // (2 * lanes))
    runs = np.append(np.flatnonzero(np.diff(run_of_target, prepend=-1)), count)
    kernel(Recipe("prefilter_kernel", "prefilter_scores"), instructions)(
        *(strips, len(strips), ending_offsets, endings),
        *(columns, offsets, runs, len(runs) - 1),
        aligned_empty((np.diff(offsets[runs]).max(), 2, lanes), np.int8),
        aligned_empty((count, lanes), np.int8),
        result,
    )


def _targets_in_lanes(tables: Tables, targets: CodedTargets, result: np.ndarray, instructions: InstructionSet) -> None:
    lengths, lanes = targets.lengths, instructions.byte_lanes
    kernel(Recipe("permuting_kernel", "prefilter_scores"), instructions)(
        *(tables.rows, tables.windows, len(tables.windows)),
        *(targets.columns, targets.offsets, np.argsort(-lengths), len(lengths)),
        aligned_empty((instructions.byte_rows, CODES * CODEWORDS // instructions.table_bytes + 3, lanes), np.int8),
        aligned_empty((lengths.max(), CODES + 4, lanes), np.int8),
        aligned_empty((lengths.max(), 2, lanes), np.int8),
        result,
    )


def _suits_targets_in_lanes(windows: np.ndarray, targets: np.ndarray, instructions: InstructionSet) -> bool:
    """Tell from both sides' lengths whether the kernel with targets in its lanes is the faster, idle lanes counted."""
    lanes = instructions.byte_lanes
    by_targets = targets.sum() / (lanes * np.sort(targets)[::-lanes].sum())
    by_queries = min(windows.sum() / (lanes * windows.max()), 1)
    return bool(_RELATIVE_SPEED[instructions.table_bytes] * by_targets > by_queries)


def prefilter_scores(tables: Tables, targets: CodedTargets) -> np.ndarray:
    """Estimate the best path's bits, (queries, targets). From MOST_BITS on they are inf."""
    sizes, starts, queries = tables.windows.T
    require_shape("rows", tables.rows, (len(tables.rows), CODES * CODEWORDS + 3))
    require_indices("windows", np.stack([starts, starts + sizes - 1]), len(tables.rows))
    require_indices("windows' queries", queries, tables.queries)
    if targets.offsets[0] != 0 or (targets.lengths < 1).any():
        raise ValueError("offsets must rise from 0")
    require_shape("the targets' columns", targets.columns, (targets.offsets[-1], CODES + 3))

    result, instructions = np.full((tables.queries, len(targets.lengths)), -128, np.int8), chosen_instruction_set()
    if (permuting := with_byte_look_ups(instructions)) and _suits_targets_in_lanes(sizes, targets.lengths, permuting):
        _targets_in_lanes(tables, targets, result, permuting)
    else:
        _queries_in_lanes(tables, targets, result, instructions)
    return np.where(result < 127, (result + np.float32(128)) / STEPS_A_BIT, np.inf)
