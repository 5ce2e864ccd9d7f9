"""The prefilter: a quick estimate of every pair's best path, by Smith-Waterman in saturating bytes.

A target's column is a few codes (see `codes`). A query's column is a table of its byte scores against every codeword,
like the query profile of a sequence search. So a cell's score is the sum of a few look-ups.
"""

import heapq
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, offsets_of
from hbscore.kernels.codes import CODES, CODEWORDS, Codebook
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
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
# Targets are taken in runs whose edges fit the L2 cache.
_RUN_BYTES = 2**17
# Codewords in whole steps make the tables' sums exact, and so the same on every machine and in any company.
_CODEWORD_STEPS = 256


class Tables(NamedTuple):
    """Queries as the prefilter's kernel reads them: end to end in each lane, and cut into strips of a few rows."""

    strips: np.ndarray
    """(strips, CODES * CODEWORDS + 3, rows, lanes), int8: the score of each codeword, then the gap terms."""
    ending_offsets: np.ndarray
    """(strips + 1,): where each strip's `endings` begin."""
    endings: np.ndarray
    """(windows, 2): the lane and the query of each window, in the order of the strips in which they end."""
    queries: int


class _QueryWindow(NamedTuple):
    """A run of one query's columns, which goes in a lane as a whole. `start` counts through the block."""

    size: int
    start: int
    query: int


def _gap_bytes(block: Quantised) -> np.ndarray:
    return np.rint(block.terms[:, OPEN:] * (GAP_SHARES * STEPS_A_BIT)).clip(-127, 0).astype(np.int8)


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
    """Score the queries' columns against every codeword, and lay them out for this processor's lanes."""
    instructions, windows = chosen_instruction_set(), _windows(queries)
    rows = instructions.byte_rows
    heights = [-(-(window.size + _BLANK_ROWS) // rows) for window in windows]
    # Each window goes to the lane that has the fewest strips so far.
    loads = [(0, lane) for lane in range(instructions.byte_lanes)]
    places = [heapq.heapreplace(loads, (loads[0][0] + height, loads[0][1])) for height in heights]
    laid = np.full((instructions.byte_lanes, max(loads)[0] * rows, CODES * CODEWORDS + 3), -MOST_A_CODE, np.int8)
    laid[..., -3:] = -128

    codewords = codebook.codewords.reshape(CODES * CODEWORDS, -1) * STEPS_A_BIT
    whole = np.rint(codewords[:, :-1] * queries.signs * _CODEWORD_STEPS).T
    gaps, lengths = _gap_bytes(queries), queries.lengths.tolist()
    for (size, start, query), (strip, lane) in zip(windows, places, strict=True):
        columns, into = slice(start, start + size), laid[lane, strip * rows : strip * rows + size]
        scores = queries.numbers[columns].astype(np.float32) @ whole
        scores *= np.float32(2.0 ** -int(queries.scales[query]) / _CODEWORD_STEPS)
        scores += codewords[:, -1]
        scores[:, :CODEWORDS] += STEPS_A_BIT * (queries.terms[columns, BIAS, None] + match_bonus(bonus, lengths[query]))
        into[:, :-3], into[:, -3:] = np.rint(scores).clip(-MOST_A_CODE, MOST_A_CODE), gaps[columns]
    strips = aligned_empty((max(loads)[0], laid.shape[2], rows, len(laid)), np.int8)
    strips[...] = laid.reshape(len(laid), len(strips), rows, -1).transpose(1, 3, 2, 0)
    firsts, lanes = np.array(places).T
    lasts = firsts + heights - 1
    endings = np.column_stack([lanes, [window.query for window in windows]])[np.argsort(lasts)]
    return Tables(strips, offsets_of(np.bincount(lasts)), endings, len(queries.lengths))


def prefilter_scores(tables: Tables, targets: Quantised, codes: np.ndarray) -> np.ndarray:
    """Estimate the best path's bits, (queries, targets), from the targets' `codes`. From MOST_BITS on they are inf."""
    lanes, offsets, count = tables.strips.shape[-1], targets.offsets, len(targets.lengths)
    # Dask may have brought the tables from a processor with other lanes.
    instructions = chosen_instruction_set()._replace(lanes=lanes // 4)
    strip_shape = CODES * CODEWORDS + 3, instructions.byte_rows, instructions.byte_lanes
    require_shape("strips", tables.strips, (len(tables.ending_offsets) - 1, *strip_shape))
    require_shape("endings", tables.endings, (tables.ending_offsets.max(), 2))
    require_indices("ending offsets", tables.ending_offsets, len(tables.endings) + 1)
    require_indices("endings", tables.endings, (lanes, tables.queries))
    targets.check()
    require_shape("codes", codes, (len(targets.terms), CODES))

    columns = np.hstack([(codes % CODEWORDS).astype(np.int8), _gap_bytes(targets)])
    run_of_target = offsets[:-1] // (_RUN_BYTES // (2 * lanes))
    runs = np.append(np.flatnonzero(np.diff(run_of_target, prepend=-1)), count)
    result = np.full((tables.queries, count), -128, np.int8)
    kernel(Recipe("prefilter_kernel", "prefilter_scores"), instructions)(
        *(tables.strips, len(tables.strips), tables.ending_offsets, tables.endings),
        *(columns, offsets, runs, len(runs) - 1),
        aligned_empty((np.diff(offsets[runs]).max(), 2, lanes), np.int8),
        aligned_empty((count, lanes), np.int8),
        result,
    )
    return np.where(result < 127, (result + np.float32(128)) / STEPS_A_BIT, np.inf)
