"""Deal pairs out to the lanes of the Forward kernel, so that few cells are padding, and run it."""

from collections.abc import Iterator

import numpy as np

from hbscore.encoding.block import BIAS
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.kernels.cpu.native import Recipe, aligned_empty, kernel, require_shape
from hbscore.kernels.quantisation import Quantised

# Targets of one class differ in length by up to this share.
_CLASS_WIDTHS = (0.02, 0.08, 0.3)
_FULL_ENOUGH = 0.93
# A target's columns are read again for each strip, so they should fit the cache.
_CACHED_COLUMNS = 2048


def _target_classes(widths: np.ndarray, lanes: int) -> Iterator[np.ndarray]:
    """Yield ways to class the targets by length.

    With the first, a full grid of pairs keeps its targets in the lanes.
    """
    yield np.argsort(np.argsort(-widths, kind="stable")) // lanes
    for share in _CLASS_WIDTHS:
        yield -(np.log(widths) / share).astype(int)


def dealt(heights: np.ndarray, widths: np.ndarray, pairs: tuple[np.ndarray, ...], lanes: int) -> np.ndarray:
    """Order the pairs so that each run of `lanes` is alike in shape. The last pair may repeat, to fill its run.

    `heights` and `widths` are the lengths of all queries and targets, and `pairs` holds an array of indices into each.
    """
    queries, targets = pairs
    ranks = np.argsort(np.argsort(-heights, kind="stable"))[queries]
    cells = heights[queries] @ widths[targets]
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
    """Return one side's five arguments of the kernel. `owners` holds the profile of each pair."""
    terms = np.exp2(block.terms).view(np.int32)
    terms[:, BIAS] = block.biases
    return [block.words, terms, block.offsets, block.scales, owners]


def forward_on_cpu(
    queries: Quantised, targets: Quantised, wanted: np.ndarray, summed: bool, may_turn: bool
) -> np.ndarray:
    """Return the summed odds of the `wanted` pairs, float32 (queries, targets), and 0 for the others.

    With `may_turn`, very long targets take the place of the queries.
    """
    if may_turn and targets.lengths.max() > max(queries.lengths.max(), _CACHED_COLUMNS):
        return forward_on_cpu(targets, queries, wanted.T, summed, False).T
    queries.check()
    targets.check()
    dimensions = queries.numbers.shape[1]
    require_shape("the targets' numbers", targets.numbers, (len(targets.terms), dimensions))
    require_shape("wanted", wanted, (len(queries.scales), len(targets.scales)))
    odds = np.zeros(wanted.shape, np.float32)
    if not wanted.any():
        return odds

    instructions, pairs = chosen_instruction_set(), np.nonzero(wanted)
    order = dealt(queries.lengths, targets.lengths, pairs, instructions.lanes)
    ours, theirs = pairs[0][order], pairs[1][order]
    width, words = targets.lengths[theirs].max(), dimensions * instructions.number_bytes // 4
    found = np.empty(len(order), np.float32)
    kernel(Recipe("forward_kernel", "forward_scores", (dimensions, summed)), instructions)(
        *_side(queries.signed(), ours),
        *_side(targets, theirs),
        len(order) // instructions.lanes,
        aligned_empty((width, words + 4, instructions.lanes), np.int32),
        aligned_empty((width, 2, instructions.lanes), np.float32),
        found,
    )
    odds[ours, theirs] = found
    return odds
