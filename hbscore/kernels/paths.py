"""The evidence and one alignment for each of a list of pairs: in vector lanes where they fit, and else one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, offsets_of
from hbscore.kernels.cpu.instruction_sets import WAVE_LANES
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel
from hbscore.kernels.decoding import Decoded, confidence_at, most_accurate, to_the_borders
from hbscore.kernels.pair import Pair, Path, best_path, evidence, pair_of
from hbscore.kernels.quantisation import Quantised
from hbscore.kernels.regions import ANCHOR_BITS, anchored, avoiding, end_to_end, tempered

# The lanes keep 12 bytes for each cell. A larger pair is done in strips.
MOST_CELLS = 2**25
_OVERHANG_BITS = 0.05
NOTHING_CLOSED = np.empty((0, 2, 2), np.int64)


class Decoding(NamedTuple):
    scale: float
    offset: float
    """Scores times the scale, plus this, give the truest posteriors."""
    min_confidence: float
    end_to_end: bool = False
    """Then every match that can be made is, whatever its confidence."""
    keep_best_path: bool = False
    """Then the best path is the alignment, and the posterior only gives its matches their confidence."""


class Method(NamedTuple):
    summed: bool
    """Otherwise the best path's score is the evidence."""
    decoding: Decoding | None
    """Without it, the alignment is the best path."""


class Aligned(NamedTuple):
    score: float
    """Of the best path."""
    evidence: float
    corners: np.ndarray
    """(2, 2): the best path's first and last cell."""
    cells: np.ndarray
    """(matches, 2): a row and a column, from 0."""
    confidence: np.ndarray | None
    """Of each match, if it is decoded."""

    @property
    def has_collapsed(self) -> bool:
        """Whether decoding has left less than half of the best path's span, as it does where registers compete."""
        return bool(2 * len(self.cells) < (self.corners[1] - self.corners[0]).min() + 1)


def as_decoded(pair: Pair, best: Path, decoding: Decoding) -> Pair:
    """Return the variant of a pair from whose posterior its alignment is decoded."""
    if decoding.end_to_end:
        return end_to_end(tempered(pair, decoding.scale, decoding.offset), _OVERHANG_BITS)
    near = anchored(pair, best.cells) if best.score >= ANCHOR_BITS else pair
    return tempered(near, decoding.scale, decoding.offset)


def aligned_alone(pair: Pair, closed: np.ndarray, method: Method) -> Aligned:
    """Any scores and any size. `closed` holds the corners of boxes in which no match may lie."""
    pair = avoiding(pair, list(closed)) if len(closed) else pair
    path = best_path(pair)
    found = Aligned(path.score, evidence(pair) if method.summed else path.score, path.cells[[0, -1]], path.cells, None)
    if method.decoding is None:
        return found
    decoding, decoded_pair = method.decoding, as_decoded(pair, path, method.decoding)
    if decoding.end_to_end:
        decoded = to_the_borders(most_accurate(decoded_pair, 0), len(pair.row_gaps), len(pair.column_gaps))
    elif decoding.keep_best_path:
        decoded = Decoded(path.cells, confidence_at(decoded_pair, path.cells))
    else:
        decoded = most_accurate(decoded_pair, decoding.min_confidence)
    return found._replace(cells=decoded.cells, confidence=decoded.confidence)


def _scratch(heights: np.ndarray, widths: np.ndarray, dimensions: int) -> list[np.ndarray]:
    rows, columns = heights + 2 * WAVE_LANES, widths + WAVE_LANES
    cells, height, width = int((rows * columns).max()), int(rows.max()), int(columns.max())
    sums = aligned_empty((cells,), np.float64)
    return [
        aligned_empty((cells,), np.float32),
        *(aligned_empty((size,), np.float32) for size in (6 * height, 4 * width)),
        *(aligned_empty((size * dimensions,), np.int32) for size in (height, width)),
        # The best paths and the sums take turns in one room.
        *(sums, sums),
        *(aligned_empty((2 * width,), np.float32), aligned_empty((5 * width,), np.float64)),
        *(aligned_empty((height, WAVE_LANES), np.float32), np.empty(height)),
    ]


def _in_lanes(
    rows: Quantised, columns: Quantised, pairs: np.ndarray, closed: Sequence[np.ndarray], method: Method
) -> list[Aligned]:
    heights, widths, count = rows.lengths[pairs[:, 0]], columns.lengths[pairs[:, 1]], len(pairs)
    room, dimensions = np.minimum(heights, widths).sum(), rows.numbers.shape[1]
    bits, corners, offsets = np.empty((count, 2)), np.empty((count, 2, 2), np.int64), np.zeros(count + 1, np.int64)
    cells, confidence = np.empty((room, 2), np.int32), np.zeros(room, np.float32)
    kernel(Recipe("paths_kernel", "paths", (dimensions,)))(
        *(rows.signed().numbers, rows.terms, rows.offsets, columns.numbers, columns.terms, columns.offsets),
        *(pairs, count, np.exp2(-rows.scales[pairs[:, 0]] - columns.scales[pairs[:, 1]], dtype=float)),
        *(offsets_of([len(each) for each in closed]), np.concatenate(closed, dtype=np.int64)),
        *(method.summed, method.decoding is not None, np.array(method.decoding or (), float)),
        *_scratch(heights, widths, dimensions),
        *(bits, corners, offsets, cells, confidence),
    )
    confidence, ends = confidence.clip(0, 1), offsets.tolist()
    return [
        Aligned(score, summed, box, cells[start:stop][::-1], confidence[start:stop][::-1] if method.decoding else None)
        for (score, summed), box, start, stop in zip(bits.tolist(), corners, ends, ends[1:], strict=False)
    ]


def aligned_pairs(
    rows: Quantised, columns: Quantised, pairs: np.ndarray, closed: Sequence[np.ndarray], method: Method
) -> list[Aligned]:
    """As `aligned_alone`, for `pairs` (count, 2) of profiles. Each result depends on its own pair alone."""
    ours, theirs = pairs.T
    is_local = not (method.decoding and method.decoding.end_to_end)
    small = (rows.lengths[ours] * columns.lengths[theirs] <= MOST_CELLS) & is_local
    found: dict[int, Aligned] = {}
    if len(quick := np.flatnonzero(small & rows.fits[ours] & columns.fits[theirs])):
        results = _in_lanes(rows, columns, pairs[quick], [closed[k] for k in quick.tolist()], method)
        found = {k: each for k, each in zip(quick.tolist(), results, strict=True) if np.isfinite(each.evidence)}
    for k in set(range(len(pairs))) - found.keys():
        pair = pair_of(rows.dequantised(ours[k : k + 1]), 0, columns.dequantised(theirs[k : k + 1]), 0)
        found[k] = aligned_alone(pair, closed[k], method)
    return [found[k] for k in range(len(pairs))]


def match_scores(rows: Quantised, row: int, columns: Quantised, column: int, cells: np.ndarray) -> np.ndarray:
    """The bits of these cells of one pair."""
    i, j = cells[:, 0] + rows.offsets[row], cells[:, 1] + columns.offsets[column]
    sums = (rows.numbers.take(i, 0).astype(np.float32) * columns.numbers.take(j, 0)) @ rows.signs
    return sums * 2.0 ** -int(rows.scales[row] + columns.scales[column]) + (
        rows.terms[i, BIAS] + columns.terms[j, BIAS]
    )
