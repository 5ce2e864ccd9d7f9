"""The Forward score and one alignment for each of a list of pairs.

`aligned_pairs` runs them in the vector kernel where they fit, and otherwise one by one through `aligned_alone`. Either
way a pair gets its best path, its Forward score, and then the alignment that is decoded from its posterior.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import BIAS, offsets_of
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel, require_indices, require_shape
from hbscore.kernels.decoding import Decoded, confidence_at, most_accurate, to_the_borders
from hbscore.kernels.pair import Pair, Path, best_path, evidence, pair_of
from hbscore.kernels.quantisation import Quantised
from hbscore.kernels.regions import ANCHOR_BITS, anchored, avoiding, end_to_end, tempered

# The lanes keep 8 bytes for each cell. A larger pair is done in strips.
MOST_CELLS = 2**25
_OVERHANG_BITS = 0.05
NOTHING_CLOSED = np.empty((0, 2, 2), np.int64)


class Decoding(NamedTuple):
    """How an alignment is decoded from the posterior. The vector kernel reads these fields by their order."""

    scale: float
    offset: float
    """Scores times `scale`, plus these bits, give the best calibrated posteriors."""
    min_confidence: float
    """The posterior probability above which a match is worth making."""
    end_to_end: bool = False
    """If true, every match that can be made is made, whatever its confidence."""
    keep_best_path: bool = False
    """If true, the best path is the alignment, and the posterior only gives its matches their confidence."""


class Method(NamedTuple):
    """How pairs are scored and aligned."""

    summed: bool
    """If true, a pair's score is its Forward score, and otherwise that of its best path."""
    decoding: Decoding | None
    """If None, the alignment is the best path."""


class Aligned(NamedTuple):
    """One pair's scores and alignment."""

    score: float
    """The best path's score in bits."""
    evidence: float
    """The Forward score in bits, or the best path's if the method does not sum."""
    corners: np.ndarray
    """(2, 2): the best path's first and last cell."""
    cells: np.ndarray
    """(matches, 2): a row and a column, from 0."""
    confidence: np.ndarray | None
    """(matches,): the posterior probability of each match, or None if the alignment was not decoded."""

    @property
    def has_collapsed(self) -> bool:
        """Whether decoding has left less than half of the best path's span, as it does where registers compete."""
        (top, left), (bottom, right) = self.corners.tolist()
        return 2 * len(self.cells) <= min(bottom - top, right - left)


def as_decoded(pair: Pair, best: Path, decoding: Decoding) -> Pair:
    """Return the variant of a pair from whose posterior its alignment is decoded."""
    if decoding.end_to_end:
        return end_to_end(tempered(pair, decoding.scale, decoding.offset), _OVERHANG_BITS)
    near = anchored(pair, best.cells) if best.score >= ANCHOR_BITS else pair
    return tempered(near, decoding.scale, decoding.offset)


def aligned_alone(pair: Pair, closed: np.ndarray, method: Method) -> Aligned:
    """Align one pair of any scores and size. `closed` (boxes, 2, 2) has the corners of boxes where no match may lie."""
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
    """Allocate the kernel's working arrays, in the order of its arguments, for the largest of these pairs."""
    lanes = chosen_instruction_set().stripes
    rows, columns = heights + 2 * lanes, widths + lanes
    cells, height, width = int((rows * columns).max()), int(rows.max()), int(columns.max())
    arrays = {
        "scores": aligned_empty((cells,), np.float32),
        "row_gaps": aligned_empty((6 * height,), np.float32),
        "column_gaps": aligned_empty((4 * width,), np.float32),
        "row_words": aligned_empty((height * dimensions,), np.int32),
        "column_words": aligned_empty((width * dimensions,), np.int32),
        # The best paths and the sums take turns in the same memory.
        "grid_matches": aligned_empty((cells,), np.float32),
        "edge": aligned_empty((2 * width,), np.float32),
        "work": aligned_empty((5 * width,), np.float64),
        "peaks": aligned_empty((2, lanes), np.float32),
        "scaled": np.empty(height),
    }
    return list(arrays.values())


def _in_lanes(
    rows: Quantised,
    columns: Quantised,
    pairs: np.ndarray,
    closed: Sequence[np.ndarray],
    method: Method,
    floors: np.ndarray,
) -> list[Aligned]:
    """Align pairs in the vector kernel. One whose sums left float64's range gets a Forward score of NaN."""
    count, dimensions = len(pairs), rows.numbers.shape[1]
    heights, widths = rows.lengths[pairs[:, 0]], columns.lengths[pairs[:, 1]]
    units = np.exp2(-rows.scales[pairs[:, 0]] - columns.scales[pairs[:, 1]], dtype=float)
    negatives = np.where(rows.signs < 0, -1, 0).astype(np.int8).view(np.int32)
    boxes, box_counts = np.concatenate(closed, dtype=np.int64), [len(each) for each in closed]
    require_shape("closed boxes", boxes, (len(boxes), 2, 2))
    require_indices("closed boxes", boxes, np.repeat(np.column_stack([heights, widths]), box_counts, 0)[:, None])

    bits, corners = np.empty((count, 2)), np.empty((count, 2, 2), np.int64)
    offsets, most_matches = np.zeros(count + 1, np.int64), np.minimum(heights, widths).sum()
    cells, confidence = np.empty((most_matches, 2), np.int32), np.zeros(most_matches, np.float32)
    kernel(Recipe("paths_kernel", "paths", (dimensions,)))(
        *(rows.words, rows.terms, rows.offsets, columns.words, columns.terms, columns.offsets),
        *(negatives, pairs, count, units, offsets_of(box_counts), boxes),
        *(method.summed, method.decoding is not None, np.array(method.decoding or (), float), floors),
        *_scratch(heights, widths, dimensions),
        *(bits, corners, offsets, cells, confidence),
    )
    confidence, ends = confidence.clip(0, 1), offsets.tolist()
    return [
        Aligned(score, summed, box, cells[start:stop][::-1], confidence[start:stop][::-1] if method.decoding else None)
        for (score, summed), box, start, stop in zip(bits.tolist(), corners, ends, ends[1:], strict=False)
    ]


def aligned_pairs(
    rows: Quantised,
    columns: Quantised,
    pairs: np.ndarray,
    closed: Sequence[np.ndarray],
    method: Method,
    floors: np.ndarray | float = -np.inf,
) -> list[Aligned]:
    """Align `pairs` (count, 2) of a profile of `rows` and one of `columns`, each with its `closed` boxes.

    Each result depends on its own pair alone. A pair whose Forward score is below its floor is of no use to the caller,
    and may be left undecoded.
    """
    rows.check()
    columns.check()
    require_shape("the columns' numbers", columns.numbers, (len(columns.terms), rows.numbers.shape[1]))
    require_shape("pairs", pairs, (len(closed), 2))
    require_indices("pairs", pairs, (len(rows.scales), len(columns.scales)))
    ours, theirs = pairs.T
    is_local = not (method.decoding and method.decoding.end_to_end)
    small = (rows.lengths[ours] * columns.lengths[theirs] <= MOST_CELLS) & is_local
    found: dict[int, Aligned] = {}
    if len(quick := np.flatnonzero(small & rows.fits[ours] & columns.fits[theirs])):
        own_floors = np.full(len(pairs), floors, float)[quick]
        results = _in_lanes(rows, columns, pairs[quick], [closed[k] for k in quick.tolist()], method, own_floors)
        found = {k: each for k, each in zip(quick.tolist(), results, strict=True) if np.isfinite(each.evidence)}
    for k in set(range(len(pairs))) - found.keys():
        pair = pair_of(rows.dequantised(ours[k : k + 1]), 0, columns.dequantised(theirs[k : k + 1]), 0)
        found[k] = aligned_alone(pair, closed[k], method)
    return [found[k] for k in range(len(pairs))]


def match_scores(rows: Quantised, row: Any, columns: Quantised, column: Any, cells: np.ndarray) -> np.ndarray:
    """Return the bits of these cells (matches, 2). `row` and `column` number their profiles, for all or for each."""
    i, j = cells[:, 0] + rows.offsets[row], cells[:, 1] + columns.offsets[column]
    products = np.multiply(rows.numbers.take(i, 0), columns.numbers.take(j, 0), dtype=np.int16)
    sums, biases = products.astype(np.float32) @ rows.signs, rows.terms[:, BIAS][i] + columns.terms[:, BIAS][j]
    return np.ldexp(sums, -(rows.scales[row] + columns.scales[column])) + biases
