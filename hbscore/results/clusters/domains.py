"""A profile joins a cluster through one of its domains alone, so that it cannot chain the relatives of two."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Of two domains with as many relatives, the one with the closer relatives is taken.
_MOST_ORDERS, _A_WHOLE_HIT = 256, 1024
_STRONG = 0.9
_LOG10_REMOTE = -6


class _Spans(NamedTuple):
    """The columns that hits span on one of their sides. Columns count from 0, through all profiles end to end."""

    profile: np.ndarray
    first: np.ndarray
    size: np.ndarray

    def holds(self, columns: np.ndarray) -> np.ndarray:
        return (self.first <= columns) & (columns < self.first + self.size)


def _widened(rows: np.ndarray, offsets: np.ndarray) -> list[_Spans]:
    """Return both sides' spans. A remote hit often shows a part of its domain, so it goes on while both last."""
    sizes = rows["qend"] - rows["qstart"] + 1, rows["tend"] - rows["tstart"] + 1
    remote = rows["log10_evalue"] > _LOG10_REMOTE
    before = remote * (np.minimum(rows["qstart"], rows["tstart"]) - 1)
    after = remote * np.minimum(rows["qlen"] - rows["qend"], rows["tlen"] - rows["tend"])
    return [
        _Spans(rows[side], offsets[rows[side]] + rows[f"{side[0]}start"] - 1 - before, size + before + after)
        for side, size in zip(("query", "target"), sizes, strict=True)
    ]


def _depth(sides: list[_Spans], weights: list[np.ndarray], columns: int) -> np.ndarray:
    """Sum the weights of the hits over each column. Only a hit's middle half counts, since its ends are unsure."""
    steps = np.zeros(columns + 1)
    for spans, weight in zip(sides, weights, strict=True):
        margin = spans.size // 4
        steps += np.bincount(spans.first + margin, weight, len(steps))
        steps -= np.bincount(spans.first + spans.size - margin, weight, len(steps))
    return np.cumsum(steps, out=steps)


def _middle_of_peak(depth: np.ndarray) -> int:
    highest = np.flatnonzero(depth == depth.max())
    return int(highest[len(highest) // 2])


def on_chosen_domains(rows: np.ndarray, strengths: np.ndarray, count: int) -> np.ndarray:
    """Tell which hits count. A profile's anchor is the column that most hits cover, and a hit must cover both."""
    lengths = np.ones(count, np.int64)
    lengths[rows["query"]], lengths[rows["target"]] = rows["qlen"], rows["tlen"]
    columns = int(lengths.sum())
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32 if columns < 2**31 else np.int64)
    sides = _widened(rows, offsets)
    weights = strengths * (_A_WHOLE_HIT + np.floor(-rows["log10_evalue"]).clip(0, _MOST_ORDERS))
    depth = _depth(sides, [weights] * 2, columns)
    anchors = np.array([start + _middle_of_peak(depth[start:stop]) for start, stop in pairwise(offsets)], offsets.dtype)
    del depth, weights
    held = [spans.holds(anchors[spans.profile]) for spans in sides]
    # Two profiles that share both domains may have chosen differently, and their hit would join the two again.
    other_domains = _depth(sides, [(strengths > _STRONG) & ~each for each in held], columns) > 0
    kept = held[0] & held[1]
    crossed = np.ones(kept.sum(), bool)
    for ours, theirs in (sides, sides[::-1]):
        along = (anchors[ours.profile[kept]] - ours.first[kept]) / ours.size[kept]
        crossed &= other_domains[theirs.first[kept] + (along * theirs.size[kept]).astype(offsets.dtype)]
    kept[kept] = ~crossed
    return kept
