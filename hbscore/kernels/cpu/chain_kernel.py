"""The heaviest chain of cells in a sparse matrix, which is the best alignment when gaps are free.

This is the heaviest increasing subsequence of Jacobson and Vo (1992), with a Fenwick tree for the running maxima. Its
time and memory go by the number of cells that are stored, and not by the size of the matrix.
"""

from typing import Any

from numba import cfunc, types

from hbscore.kernels.cpu.instruction_sets import InstructionSet

_WORDS, _FLOATS, _DOUBLES = map(types.CPointer, (types.int32, types.float32, types.float64))


def heaviest_chain(_: InstructionSet) -> Any:
    """Compile the kernel. It takes the three arrays of a CSR matrix, whose columns may be in any order.

    `sums` and `previous` have room for each cell, and `best` for each column and one more. `chosen` arrives full of
    -1, and gets the number of the chain's cell in each row that has one.
    """
    matrix = _WORDS, _WORDS, _FLOATS, types.int64, types.int64

    @cfunc(types.void(*matrix, _DOUBLES, _WORDS, _WORDS, _WORDS), error_model="numpy")
    def kernel(
        starts: Any, columns: Any, gains: Any, height: int, width: int, sums: Any, previous: Any, best: Any, chosen: Any
    ) -> None:
        for node in range(width + 1):
            best[node] = -1
        last = -1
        for row in range(height):
            # A row's cells all look back before any of them is entered, so that a chain takes at most one.
            for cell in range(starts[row], starts[row + 1]):
                node, before, heaviest = columns[cell], -1, 0.0
                while node > 0:
                    if best[node] >= 0 and sums[best[node]] > heaviest:
                        before, heaviest = best[node], sums[best[node]]
                    node -= node & -node
                sums[cell], previous[cell] = heaviest + gains[cell], before
            for cell in range(starts[row], starts[row + 1]):
                node = columns[cell] + 1
                while node <= width and (best[node] < 0 or sums[cell] > sums[best[node]]):
                    best[node] = cell
                    node += node & -node
                if sums[cell] > (sums[last] if last >= 0 else 0.0):
                    last = cell
        for row in range(height - 1, -1, -1):
            if last >= starts[row]:
                chosen[row], last = last, previous[last]

    return kernel
