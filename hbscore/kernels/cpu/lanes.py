"""Deal pairs out to the lanes of the sweep kernel, and run it."""

from collections.abc import Iterator

import numpy as np

from hbscore.encoding.block import BIAS
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel
from hbscore.kernels.quantisation import Quantised

# Targets of one class differ in length by up to this share.
_CLASS_WIDTHS = (0.02, 0.08, 0.3)
_FULL_ENOUGH = 0.93
# A target's columns are read again for each strip, so they should fit the cache.
_CACHED_COLUMNS = 2048


def _target_classes(widths: np.ndarray, lanes: int) -> Iterator[np.ndarray]:
    """Ways to part the targets. With the first, a full grid of pairs keeps its targets in the lanes."""
    yield np.argsort(np.argsort(-widths, kind="stable")) // lanes
    for share in _CLASS_WIDTHS:
        yield -(np.log(widths) / share).astype(int)


def dealt(heights: np.ndarray, widths: np.ndarray, pairs: tuple[np.ndarray, ...], lanes: int) -> np.ndarray:
    """An order of the pairs in which each run of `lanes` is alike in shape. The last may repeat."""
    queries, targets = pairs
    ranks, cells = np.argsort(np.argsort(-heights, kind="stable"))[queries], heights[queries] @ widths[targets]
    best, least = queries[:0], np.inf
    for classes in _target_classes(widths, lanes):
        order = np.argsort(classes[targets] * len(heights) + ranks, kind="stable")
        order = np.pad(order, (0, -len(order) % lanes), "edge").reshape(-1, lanes)
        if (cost := lanes * heights[queries[order]].max(1) @ widths[targets[order]].max(1)) < least:
            best, least = order.ravel(), cost
        if cells >= _FULL_ENOUGH * least:
            break
    return best


def _side(block: Quantised, owners: np.ndarray) -> list[np.ndarray]:
    terms = np.exp2(block.terms).view(np.int32)
    terms[:, BIAS] = block.biases
    return [block.numbers, terms, block.offsets, block.scales, owners]


def forward_on_cpu(
    queries: Quantised, targets: Quantised, wanted: np.ndarray, summed: bool, may_turn: bool
) -> np.ndarray:
    """The odds (queries, targets). With `may_turn`, very long targets take the place of the queries."""
    if may_turn and targets.lengths.max() > max(queries.lengths.max(), _CACHED_COLUMNS):
        return forward_on_cpu(targets, queries, wanted.T, summed, False).T
    odds, target, dimensions = np.zeros(wanted.shape, np.float32), chosen_instruction_set(), queries.numbers.shape[1]
    if not wanted.any():
        return odds
    pairs = np.nonzero(wanted)
    order = dealt(queries.lengths, targets.lengths, pairs, target.lanes)
    ours, theirs, found = pairs[0][order], pairs[1][order], np.empty(len(order), np.float32)
    width, words = targets.lengths[theirs].max(), dimensions * target.number_bytes // 4
    kernel(Recipe("forward_kernel", "forward_scores", (dimensions, summed)), target)(
        *_side(queries.signed(), ours),
        *_side(targets, theirs),
        len(order) // target.lanes,
        aligned_empty((width, words + 4, target.lanes), np.int32),
        aligned_empty((width, 2, target.lanes), np.float32),
        found,
    )
    odds[ours, theirs] = found
    return odds
