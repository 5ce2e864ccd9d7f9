"""A quick estimate of every pair's best path: queries as tables of byte scores, and targets as letters."""

import heapq
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, OPEN, offsets_of
from hbscore.kernels.codes import CODES, CODEWORDS, Codebook
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel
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
# Targets are taken in runs whose edges fit the second cache.
_RUN_BYTES = 2**17
# Letters in whole steps make the tables' sums exact, and so the same on every machine and in any company.
_CODEWORD_STEPS = 256


class Tables(NamedTuple):
    strips: np.ndarray
    """(strips, CODES * LETTERS + 3, rows, lanes): each letter's scores, then the gap terms."""
    ending_offsets: np.ndarray
    endings: np.ndarray
    """(windows, 2): the lane and the query of each, by the strip in which it ends."""
    queries: int


class _Window(NamedTuple):
    size: int
    start: int
    query: int


def _gap_bytes(block: Quantised) -> np.ndarray:
    return np.rint(block.terms[:, OPEN:] * (GAP_SHARES * STEPS_A_BIT)).clip(-127, 0).astype(np.int8)


def _windows(block: Quantised) -> list[_Window]:
    """The longest first."""
    windows = []
    for query, (start, length) in enumerate(zip(block.offsets.tolist(), block.lengths.tolist(), strict=False)):
        count = max(-(-(length - OVERLAP) // (WINDOW - OVERLAP)), 1)
        cuts = [(length - OVERLAP) * k // count for k in range(count + 1)]
        windows += [_Window(cuts[k + 1] - cuts[k] + OVERLAP, start + cuts[k], query) for k in range(count)]
    return sorted(windows, reverse=True)


def match_bonus(least: float, length: int) -> np.float32:
    return np.float32(least + _SPREAD_BITS / max(length, _SHORT))


def tables_of(queries: Quantised, codebook: Codebook, bonus: float) -> Tables:
    target, codewords = chosen_instruction_set(), codebook.codewords.reshape(CODES * CODEWORDS, -1) * STEPS_A_BIT
    rows, windows, loads = target.byte_rows, _windows(queries), [(0, lane) for lane in range(target.byte_lanes)]
    heights = [-(-(window.size + _BLANK_ROWS) // rows) for window in windows]
    places = [heapq.heapreplace(loads, (loads[0][0] + height, loads[0][1])) for height in heights]
    laid = np.full((target.byte_lanes, max(loads)[0] * rows, CODES * CODEWORDS + 3), -MOST_A_CODE, np.int8)
    laid[..., -3:] = -128
    whole, gaps = np.rint(codewords[:, :-1] * queries.signs * _CODEWORD_STEPS).T, _gap_bytes(queries)
    lengths = queries.lengths.tolist()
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
    """Bits (queries, targets), infinite from MOST_BITS on. `codes` spell the targets."""
    lanes, offsets, count = tables.strips.shape[-1], targets.offsets, len(targets.lengths)
    # Dask may have brought the tables from a processor with other lanes.
    target = chosen_instruction_set()._replace(lanes=lanes // 4)
    runs = np.append(np.flatnonzero(np.diff(offsets[:-1] // (_RUN_BYTES // (2 * lanes)), prepend=-1)), count)
    result = np.full((tables.queries, count), -128, np.int8)
    kernel(Recipe("prefilter_kernel", "prefilter_scores"), target)(
        *(tables.strips, len(tables.strips), tables.ending_offsets, tables.endings),
        *(np.hstack([(codes % CODEWORDS).view(np.int8), _gap_bytes(targets)]), offsets, runs, len(runs) - 1),
        aligned_empty((np.diff(offsets[runs]).max(), 2, lanes), np.int8),
        aligned_empty((count, lanes), np.int8),
        result,
    )
    return np.where(result < 127, (result + np.float32(128)) / STEPS_A_BIT, np.inf)
