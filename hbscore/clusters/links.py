"""The graph that is clustered: one weighted link for a pair of profiles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

# A link has half its full strength at this E-value. E-values grow with the library, as the chance hits do.
_HALF_STRENGTH = 0.1
_STEEPNESS = 2.0
_WEAKEST = 0.02
# Sums of whole numbers do not depend on their order.
_STEPS = 2**16


class Links(NamedTuple):
    ends: np.ndarray
    """(links, 2), the lower number first, in order."""
    strengths: np.ndarray
    """From 0 to 1."""


def strength_of(log10_evalues: np.ndarray) -> np.ndarray:
    logits = _STEEPNESS * np.log(10) * (np.log10(_HALF_STRENGTH) - log10_evalues.astype(float))
    return np.round(expit(logits) * _STEPS).astype(np.float32) / _STEPS


def _anchors(rows: np.ndarray, strengths: np.ndarray, count: int) -> np.ndarray:
    """The column of each profile that the middle halves of its hits cover most."""
    lengths = np.ones(count, np.int64)
    lengths[rows["query"]], lengths[rows["target"]] = rows["qlen"], rows["tlen"]
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    depth = np.zeros(offsets[-1] + 1)
    for side in ("query", "target"):
        start, end = rows[f"{side[0]}start"], rows[f"{side[0]}end"]
        margin, first = (end - start + 1) // 4, offsets[rows[side]]
        depth += np.bincount(first + (start - 1 + margin), strengths, len(depth))
        depth -= np.bincount(first + (end - margin), strengths, len(depth))
    np.cumsum(depth, out=depth)
    return np.array([_middle_of_peak(depth[a:b]) for a, b in pairwise(offsets)], np.int32) + 1


def _middle_of_peak(depth: np.ndarray) -> int:
    highest = np.flatnonzero(depth == depth.max())
    return int(highest[len(highest) // 2])


def _on_anchors(rows: np.ndarray, strengths: np.ndarray, count: int) -> np.ndarray:
    """A profile takes part through one domain alone, so that it cannot chain the relatives of two."""
    anchors, kept = _anchors(rows, strengths, count), np.ones(len(rows), bool)
    for side in ("query", "target"):
        anchor = anchors[rows[side]]
        kept &= (rows[f"{side[0]}start"] <= anchor) & (anchor <= rows[f"{side[0]}end"])
    return kept


def links_of(rows: np.ndarray, numbers: np.ndarray) -> Links:
    """From a table's rows; `numbers` renumbers its profiles. A pair's strongest hit counts."""
    strengths = strength_of(rows["log10_evalue"])
    strengths[(strengths < _WEAKEST) | (rows["query"] == rows["target"])] = 0
    kept = strengths > 0
    if rows["qlen"].any():
        kept &= _on_anchors(rows, strengths, len(numbers))
    a, b, strengths = numbers[rows["query"][kept]], numbers[rows["target"][kept]], strengths[kept]
    pairs = np.minimum(a, b).astype(np.int64) * len(numbers) + np.maximum(a, b)
    order = np.argsort(pairs)
    pairs, strengths = pairs[order], strengths[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    return Links(np.column_stack(np.divmod(pairs[firsts], len(numbers))), np.maximum.reduceat(strengths, firsts))
