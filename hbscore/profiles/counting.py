"""Sequence weights, effective counts and gap frequencies of an alignment."""

import zlib

import numpy as np

from hbscore.alphabet import GAP, SYMBOL_COUNTS, SYMBOLS
from hbscore.io.alignments.alignment import Alignment
from hbscore.profiles.profile import Profile

MAX_IDENTITY = 0.62
# This bounds the work a row, so that time grows in step with the alignment.
MAX_KEPT = 1000


def thin(residues: np.ndarray) -> np.ndarray:
    """Indices of rows no two of which are identical at more than 62% of the shorter one's residues.

    Greedy: the first row, then longer rows before shorter, with ties broken by content and not by place.
    """
    lengths = (residues < 20).sum(1)
    padded = np.pad(
        np.where(residues < 20, residues, np.uint8(GAP)), ((0, 0), (0, -residues.shape[1] % 8)), constant_values=GAP
    )
    checksums = np.array([zlib.crc32(row.tobytes()) for row in residues[1:]])
    order = np.append(0, 1 + np.lexsort((checksums, -lengths[1:])))
    order = order[lengths[order] > 0]
    rows, allowed = np.ascontiguousarray(padded[order]), MAX_IDENTITY * lengths[order]
    kept: list[int] = []
    while len(order) and len(kept) < MAX_KEPT:
        kept.append(order[0])
        same = rows == np.where(rows[0] == GAP, np.uint8(255), rows[0])
        distinct = np.bitwise_count(same.view(np.uint64)).sum(1) <= np.minimum(allowed, allowed[0])
        order, rows, allowed = order[distinct], rows[distinct], allowed[distinct]
    return np.array(kept, int)


def _bands(residues: np.ndarray) -> list[slice]:
    """Runs of rows small enough that their 8-byte temporaries stay in cache."""
    step = max(2**17 // residues.shape[1], 1)
    return [slice(start, start + step) for start in range(0, len(residues), step)]


def tally(residues: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The total weight of each symbol in each column: (columns, symbols)."""
    columns = residues.shape[1]
    totals = np.zeros(columns * len(SYMBOLS))
    for band in _bands(residues):
        cells = residues[band] + np.arange(columns) * len(SYMBOLS)
        totals += np.bincount(
            cells.ravel(), None if weights is None else np.repeat(weights[band], columns), len(totals)
        )
    return totals.reshape(columns, -1)


def position_weights(residues: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Henikoff position-based weights, each divided by its row's length; they sum to one."""
    seen = plain[:, :20]
    share = np.zeros(plain.shape)
    np.divide(1, seen * (seen > 0).sum(1, keepdims=True), out=share[:, :20], where=seen > 0)
    starts = np.arange(len(plain)) * len(SYMBOLS)
    weights = np.concatenate([share.take(residues[band] + starts).sum(1) for band in _bands(residues)])
    weights /= np.maximum((residues < 20).sum(1), 1)
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def effective_counts(weighted: np.ndarray) -> np.ndarray:
    """Scale weighted frequencies so that a full column holds exp(mean column entropy) counts."""
    occupancy = weighted.sum(1)
    frequencies = weighted / np.maximum(occupancy, 1e-30)[:, None]
    entropy = -(frequencies * np.log(np.maximum(frequencies, 1e-30))).sum(1)
    return weighted * np.exp(entropy @ occupancy / max(occupancy.sum(), 1e-30))


def gap_frequencies(alignment: Alignment, weights: np.ndarray) -> np.ndarray:
    """The fields of `Profile.gaps`. Gaps at a row's ends are missing data, not deletions."""
    totals = np.zeros((4, alignment.residues.shape[1]))
    columns = np.arange(alignment.residues.shape[1])
    for band in _bands(alignment.residues):
        present, weight = alignment.residues[band] != GAP, weights[band]
        first, last = present.argmax(1), columns[-1] - present[:, ::-1].argmax(1)
        deleted = ~present & (columns > first[:, None]) & (columns < np.where(present.any(1), last, 0)[:, None])
        totals[0] += weight @ deleted
        totals[1, :-1] += weight @ (present[:, :-1] & deleted[:, 1:])
        totals[2, 1:] += weight @ (present[:, 1:] & deleted[:, :-1])
        totals[3] += weight @ alignment.inserted[band]
    return totals.T


def to_profile(alignment: Alignment) -> Profile:
    residues = alignment.residues
    plain = tally(residues)
    weights = position_weights(residues, plain)
    effective = effective_counts(tally(residues, weights) @ SYMBOL_COUNTS)
    arrays = (
        effective,
        plain @ SYMBOL_COUNTS,
        tally(residues[thin(residues)])[:, :20],
        gap_frequencies(alignment, weights),
    )
    effective, raw, thinned, gaps = (array.astype(np.float32) for array in arrays)
    texts = {"description": alignment.description, "accession": alignment.accession}
    texts["sequence"] = np.frombuffer(SYMBOLS.encode(), np.uint8)[residues[0]].tobytes().decode()
    return Profile(alignment.name, len(residues), effective, raw, thinned, gaps, "effective", **texts)
