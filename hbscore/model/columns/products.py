"""Scores of any counts, whole or fractional, by running the factorised kernels tile by tile."""

from functools import partial

import jax
import numpy as np

from hbscore.model.columns.factors import Factors
from hbscore.model.columns.kernels import (
    ColumnFeatures,
    Patch,
    as_query,
    column_features,
    shallow_tile_scores,
    tile_scores,
)
from hbscore.runtime import hardware
from hbscore.runtime.parallel import ordered_map

# Rounding in float32 grows with a column's total; up to here it stays below 0.002 bit.
FLOAT32_TOTAL = 1024
# Up to this total, the odds of two columns nearly always fit float32.
_SHALLOW_TOTAL = 24
_FEATURE_BYTES = 2**27
_SMALL_TILE, _GPU_TILE = 128, 2048
# A CPU's tile, by the columns from which it is used.
_CPU_TILES = {2048: 512, 129: 256}
# XLA shares a larger product among its own threads, and waking them for each component costs more than they save.
_CPU_ROWS, _CPU_COLUMNS = 256, 128


def _tiling(rows: int, columns: int, column_bytes: int) -> tuple[int, int]:
    """Choose the side of a tile, and the number of target columns whose features are held at once."""
    machine = hardware.current()
    if machine.accelerated:
        sizes = [_GPU_TILE] if max(rows, columns) > _GPU_TILE // 2 else []
        budget = machine.free_bytes // 8
    else:
        sizes = [size for least, size in _CPU_TILES.items() if max(rows, columns) >= least]
        sizes = [size for size in sizes if min(rows, columns) > size // 2]
        budget = _FEATURE_BYTES
    size = next((size for size in sizes if size * column_bytes <= budget), _SMALL_TILE)
    return size, size * max(budget // (size * column_bytes), 1)


def factorised_scores(a: np.ndarray, b: np.ndarray, factors: Factors, dtype: str, threads: int) -> np.ndarray:
    """Score counts `a` against `b` in bits, float32 (m, n). The products are taken in `dtype`."""
    size, held = _tiling(len(a), len(b), factors.slots.size * np.dtype(dtype).itemsize)
    scores, device = np.empty((len(a), len(b)), np.float32), hardware.current_device()
    patch = Patch(size, size, int(factors.widths.max()))
    if not hardware.current().accelerated:
        patch = patch._replace(rows=min(size, _CPU_ROWS), columns=_CPU_COLUMNS)
    shallow = max(a.sum(1).max(), b.sum(1).max()) <= _SHALLOW_TOTAL
    with jax.enable_x64():
        factors = jax.device_put(factors._replace(features=factors.features.astype(dtype)))

    def features(counts: np.ndarray, first: int) -> ColumnFeatures:
        counts = counts[first : first + size]
        with jax.enable_x64(), jax.default_device(device):
            return jax.block_until_ready(column_features(np.pad(counts, ((0, size - len(counts)), (0, 0))), factors))

    def fill_band(targets: dict[int, ColumnFeatures], i: int) -> None:
        """Score the tile of queries that starts at row i against each tile of `targets`."""
        with jax.enable_x64(), jax.default_device(device):
            query = as_query(features(a, i), factors.signs)
            for j, target in targets.items():
                found = np.asarray(shallow_tile_scores(query, target, factors.widths, patch)) if shallow else None
                if found is None or not np.isfinite(found).all():
                    found = np.asarray(tile_scores(query, target, factors.widths, patch))
                tile = scores[i : i + size, j : j + size]
                tile[:] = found[: len(tile), : tile.shape[1]]

    for first in range(0, len(b), held):
        starts = range(first, min(first + held, len(b)), size)
        targets = dict(zip(starts, ordered_map(partial(features, b), starts, threads), strict=True))
        list(ordered_map(partial(fill_band, targets), range(0, len(a), size), threads))
    return scores
