"""Lay two blocks out for the sweep kernel, and run it."""

import numpy as np

from hbscore.alignment.cpu.native import Recipe, kernel
from hbscore.alignment.cpu.targets import STRIP_ROWS, Target, chosen_target
from hbscore.alignment.rounding import BLANK_BIAS, MANTISSA_BITS, Rounded
from hbscore.encoding.block import SIGNS, columns_of, offsets_of

_CACHE_LINE = 64


def _aligned(values: np.ndarray) -> np.ndarray:
    """A vector that straddles two cache lines costs two loads."""
    room = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    copy = room[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def _words(numbers: np.ndarray, target: Target) -> np.ndarray:
    return numbers.astype(f"i{target.number_bytes}", copy=False).view(np.int32)


def _groups(lengths: np.ndarray, lanes: int) -> list[np.ndarray]:
    """Targets of like length, the longest first, so that the group with empty lanes is the narrowest."""
    order = np.argsort(lengths, kind="stable")[::-1]
    return [order[start : start + lanes] for start in range(0, len(order), lanes)]


def _cost(queries: Rounded, targets: Rounded, wanted: np.ndarray, target: Target) -> int:
    heights, widths = np.diff(queries.offsets), np.diff(targets.offsets)
    return sum(widths[group[0]] * heights[wanted[:, group].any(1)].sum() for group in _groups(widths, target.lanes))


def _sweep(queries: Rounded, targets: Rounded, wanted: np.ndarray, summed: bool, target: Target) -> np.ndarray:
    run, lengths = kernel(Recipe("sweep_kernel", "sweep", (summed,)), target), np.diff(targets.offsets)
    heights = np.diff(queries.offsets)
    offsets = offsets_of(-(-heights // STRIP_ROWS) * STRIP_ROWS)
    places = np.repeat(offsets[:-1] - queries.offsets[:-1], heights) + np.arange(queries.offsets[-1])
    numbers, gaps = np.zeros((offsets[-1], len(SIGNS)), np.int8), np.zeros((offsets[-1], 3), np.float32)
    numbers[places], gaps[places] = queries.numbers * SIGNS.astype(np.int8), queries.gaps
    # VNNI wants the targets unsigned. They are raised by 128, and each sum starts below zero to make up for it.
    raised = target.number_bytes == 1
    terms = np.column_stack([-128 * raised * numbers.sum(1, np.int32), np.full(len(numbers), BLANK_BIAS, np.int32)])
    terms[places, 1] = queries.biases
    words, shifts = _words(numbers, target), MANTISSA_BITS - queries.scales
    odds = np.zeros(wanted.shape, np.float32)
    for members in _groups(lengths, target.lanes):
        if not len(needed := np.flatnonzero(wanted[:, members].any(1))):
            continue
        width = lengths[members[0]]
        live = np.arange(width) < np.pad(lengths[members], (0, target.lanes - len(members)))[:, None]
        columns = columns_of(targets.offsets, members)

        def across(values: np.ndarray, blank: int, live: np.ndarray = live) -> np.ndarray:
            padded = np.full((*live.shape, *values.shape[1:]), blank, values.dtype)
            padded[live] = values
            return _aligned(np.moveaxis(padded, 0, -1))

        lane_words = across(_words(targets.numbers[columns], target), 0)
        if raised:
            lane_words.view(np.uint8)[...] ^= 128
        found = np.empty((len(needed), target.lanes), np.float32)
        run(
            *(words, terms, gaps, offsets, shifts, needed, len(needed)),
            *(lane_words, across(targets.biases[columns], BLANK_BIAS), across(targets.gaps[columns], 0)),
            *(np.resize(-targets.scales[members], target.lanes), width),
            *(_aligned(np.empty((width, 2, target.lanes), np.float32)), found),
        )
        odds[np.ix_(needed, members)] = found[:, : len(members)]
    return odds


def sweep_on_cpu(queries: Rounded, targets: Rounded, wanted: np.ndarray, summed: bool, may_turn: bool) -> np.ndarray:
    """The odds (queries, targets). With `may_turn`, whichever side fills the lanes better goes into them."""
    target = chosen_target()
    if may_turn and _cost(targets, queries, wanted.T, target) < _cost(queries, targets, wanted, target):
        return _sweep(targets, queries, wanted.T, summed, target).T
    return _sweep(queries, targets, wanted, summed, target)
