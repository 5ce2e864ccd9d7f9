"""This module turns an alignment into a profile: sequence weights, effective counts and gap frequencies.

Rows get the position-based weights of Henikoff and Henikoff (1994, J. Mol. Biol. 243:574). For fitting, rows are also
thinned to 62% identity, the threshold of BLOSUM62, so that they pass for independent observations.
"""

import zlib

import numpy as np

from hbscore.alphabet import GAP, SYMBOL_COUNTS, SYMBOLS
from hbscore.io.alignments.alignment import Alignment
from hbscore.profiles.profile import Profile

MAX_IDENTITY = 0.62
# Thinning keeps at most this many rows, so that its time is linear in the size of the alignment.
MAX_KEPT = 1000


def thin(residues: np.ndarray) -> np.ndarray:
    """Return the indices of rows of which no two are identical at more than 62% of the shorter one's residues.

    The choice is greedy. It takes the first row, and then longer rows before shorter ones, with ties broken by content
    so that the order of the rows does not matter.
    """
    lengths = (residues < 20).sum(1)
    known = np.where(residues < 20, residues, np.uint8(GAP))
    # Rows are padded to a multiple of 8 columns, so that matches can be counted in 64-bit words.
    padded = np.pad(known, ((0, 0), (0, -residues.shape[1] % 8)), constant_values=GAP)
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
    """Split the rows into slices small enough that their 8-byte temporaries stay in the CPU's cache."""
    step = max(2**17 // residues.shape[1], 1)
    return [slice(start, start + step) for start in range(0, len(residues), step)]


def tally(residues: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the total weight of each symbol in each column, with shape (columns, symbols)."""
    columns = residues.shape[1]
    totals = np.zeros(columns * len(SYMBOLS))
    for band in _bands(residues):
        cells = residues[band] + np.arange(columns) * len(SYMBOLS)
        cell_weights = None if weights is None else np.repeat(weights[band], columns)
        totals += np.bincount(cells.ravel(), cell_weights, len(totals))
    return totals.reshape(columns, -1)


def position_weights(residues: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Return Henikoff weights that sum to one, from the residues and their unweighted tally, `plain`.

    A residue seen n times in a column of k different residues earns 1 / (n k). A row's weight is the mean over its
    residues, so that fragments are not penalised.
    """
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
    """Return the array `Profile.gaps` for an alignment. Gaps at a row's ends are missing data, not deletions."""
    totals = np.zeros((4, alignment.residues.shape[1]))
    columns = np.arange(alignment.residues.shape[1])
    for band in _bands(alignment.residues):
        present, weight = alignment.residues[band] != GAP, weights[band]
        first, last = present.argmax(1), columns[-1] - present[:, ::-1].argmax(1)
        last = np.where(present.any(1), last, 0)
        deleted = ~present & (columns > first[:, None]) & (columns < last[:, None])
        totals[0] += weight @ deleted
        totals[1, :-1] += weight @ (present[:, :-1] & deleted[:, 1:])
        totals[2, 1:] += weight @ (present[:, 1:] & deleted[:, :-1])
        totals[3] += weight @ alignment.inserted[band]
    return totals.T


def to_profile(alignment: Alignment) -> Profile:
    """Count an alignment's residues and gaps, column by column."""
    residues = alignment.residues
    plain = tally(residues)
    weights = position_weights(residues, plain)
    return Profile(
        name=alignment.name,
        rows=len(residues),
        effective=effective_counts(tally(residues, weights) @ SYMBOL_COUNTS).astype(np.float32),
        raw=(plain @ SYMBOL_COUNTS).astype(np.float32),
        thinned=tally(residues[thin(residues)])[:, :20].astype(np.float32),
        gaps=gap_frequencies(alignment, weights).astype(np.float32),
        description=alignment.description,
        accession=alignment.accession,
        sequence=np.frombuffer(SYMBOLS.encode(), np.uint8)[residues[0]].tobytes().decode(),
    )
