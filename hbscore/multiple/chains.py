"""The alignment of maximum expected accuracy (Holmes and Durbin 1998): the greatest sum of gains, with free gaps."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hbscore.kernels.cpu.native import Recipe, kernel


class Chain(NamedTuple):
    """Matches whose rows and columns both rise, and what each one gains."""

    rows: np.ndarray
    columns: np.ndarray
    gains: np.ndarray


def heaviest_chain(gains: csr_array) -> Chain:
    """Return the chain of stored cells that has the greatest sum."""
    height, width = gains.shape
    starts, columns = (np.ascontiguousarray(each, np.int32) for each in (gains.indptr, gains.indices))
    values, chosen = np.ascontiguousarray(gains.data, np.float32), np.full(height, -1, np.int32)
    scratch = np.empty(gains.nnz), np.empty(gains.nnz, np.int32), np.empty(width + 1, np.int32)
    kernel(Recipe("chain_kernel", "heaviest_chain"))(starts, columns, values, height, width, *scratch, chosen)
    rows = np.flatnonzero(chosen >= 0)
    return Chain(rows, columns[chosen[rows]], values[chosen[rows]])
