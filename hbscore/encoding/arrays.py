"""Run the encoder's functions, which are written once for the array API, with NumPy on a CPU and with JAX elsewhere.

Importing JAX takes longer than a whole search with one query, so a CPU does without it. It works in float64. A
product's last bits depend on the shape of the job, but not once they are rounded to float32, so a profile's vectors do
not depend on its company. An accelerator gets the same by taking chunks of one size.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from hbscore.runtime import hardware

RowFunction = Callable[[Any, Any], Any]
# The rows of a chunk. On a CPU, its arrays should fit the L2 cache.
CHUNK, _CPU_CHUNK = 2048, 256


@cache
def jitted(function: RowFunction) -> RowFunction:
    import jax

    def at_full_precision(fixed: Any, rows: Any) -> Any:
        # A GPU's default, TF32, would move a vector by more than its quantisation to 8 bits allows for.
        with jax.default_matmul_precision("highest"):
            return function(fixed, rows)

    return jax.jit(at_full_precision)


def _chunks(rows: np.ndarray, size: int, reach: int) -> Iterator[np.ndarray]:
    """Cut rows into chunks that have `reach` more on either side. Beyond the ends, rows are zero."""
    padded = np.pad(rows, ((reach, reach), (0, 0)))
    return (padded[start : start + size] for start in range(0, len(rows), size - 2 * reach))


def map_rows(function: RowFunction, fixed: dict[str, np.ndarray], rows: np.ndarray, reach: int = 0) -> np.ndarray:
    """Return `function(fixed, rows)` as float32, where a row's result needs only the `reach` rows to each side."""
    if hardware.is_accelerated():
        import jax

        fixed = jax.device_put(fixed)
        chunks = (np.pad(each, ((0, CHUNK - len(each)), (0, 0))) for each in _chunks(rows, CHUNK, reach))
        results = [jitted(function)(fixed, chunk.astype(np.float32)) for chunk in chunks]
    else:
        fixed = {name: np.asarray(values, float) for name, values in fixed.items()}
        results = [function(fixed, chunk.astype(float)) for chunk in _chunks(rows, _CPU_CHUNK, reach)]
    inner = [np.asarray(result, np.float32)[reach : len(result) - reach] for result in results]
    return np.concatenate(inner)[: len(rows)]
