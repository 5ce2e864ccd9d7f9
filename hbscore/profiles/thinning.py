"""Thin an alignment by identity, so that its rows pass for independent observations."""

import zlib

import numpy as np

from hbscore.alphabet import GAP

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
