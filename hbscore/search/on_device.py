"""Find a tile's candidates on an accelerator. Forward scores and P are worked out there, and only pairs come back."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.indexing.model import SearchModel
from hbscore.kernels.forward import forward_one_by_one
from hbscore.kernels.gpu.card import current_card
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, patches_of
from hbscore.search.candidates import least_log_p
from hbscore.search.resident import Residents
from hbscore.search.tile import Prepared
from hbscore.significance.calibration import Calibration

PAGE_PAIRS = 4096
# The device works in float32, where the host has float64.
_SPARE_BITS, _SPARE_SHARE = 0.002, 1e-4


@jax.jit
def running_counts(
    odds: Array, patches: Array, ours: Any, theirs: Any, calibration: Calibration, log_p: Array
) -> Array:
    """Count, for each pair of slots in turn, how many pairs have come near the threshold so far."""
    least = least_log_p(jnp.log2(odds) + _SPARE_BITS, ours, theirs, calibration)
    # An overflow may leave NaN, which must pass.
    near = ~(least > log_p * (1 - _SPARE_SHARE))
    return jnp.cumsum(near & patches.repeat(QUERY_LANES, 0).repeat(LANES, 1), dtype=jnp.int32)


@jax.jit
def page_of(counts: Array, first: Array) -> Array:
    """Give the places of a page of candidates, from the `first` on. Past the last come places that do not exist."""
    return jnp.searchsorted(counts, first + jnp.arange(PAGE_PAIRS), side="right", method="scan_unrolled")


def _pages(counts: Array) -> Iterator[np.ndarray]:
    for first in count(0, PAGE_PAIRS):
        page = np.asarray(page_of(counts, np.int32(first)))
        yield page[page < counts.size]
        if page[-1] >= counts.size:
            return


def _unfit(queries: Prepared, targets: Prepared, wanted: np.ndarray, model: SearchModel, log_p: float) -> np.ndarray:
    """List the candidates among the pairs whose scores do not fit the quantised kernels, on the host."""
    found, summed = [np.empty((0, 2), int)], model.encoder.settings.sum_paths
    ours, theirs, fits = queries.piece.entries["null"], targets.piece.entries["null"], queries.quantised.fits
    for rows, columns in (~fits, np.ones(len(theirs), bool)), (fits, ~targets.quantised.fits):
        rows, columns = np.flatnonzero(rows), np.flatnonzero(columns)
        if (own := wanted[np.ix_(rows, columns)]).any():
            pairs, bits = np.stack(np.broadcast_arrays(rows[:, None], columns), -1), np.zeros(own.shape)
            bits[own] = forward_one_by_one(queries.quantised, targets.quantised, pairs[own], summed)
            found.append(pairs[own & (least_log_p(bits, ours[rows], theirs[columns], model.calibration) <= log_p)])
    return np.concatenate(found)


def candidates_on_device(
    residents: Residents, queries: Prepared, targets: Prepared, wanted: np.ndarray, model: SearchModel, log_p: float
) -> np.ndarray:
    """List the wanted pairs, as (query, target) rows, whose Forward scores may give a ln P as low as `log_p`."""
    card, (ours, our_nulls), (theirs, their_nulls) = current_card(), residents.get(queries), residents.get(targets)
    patches = patches_of(ours, theirs, wanted)
    odds = card.odds(ours, theirs, patches, model.encoder.settings.sum_paths)
    counts = running_counts(odds, patches, our_nulls, their_nulls, model.calibration, np.float32(log_p))
    rows, columns = np.divmod(np.concatenate(list(_pages(counts))), len(theirs.lengths))
    filled = (rows < len(ours.profiles)) & (columns < len(theirs.profiles))
    rows, columns = ours.profiles[rows[filled]], theirs.profiles[columns[filled]]
    kept = wanted[rows, columns] & queries.quantised.fits[rows] & targets.quantised.fits[columns]
    pairs = np.concatenate([np.column_stack([rows, columns])[kept], _unfit(queries, targets, wanted, model, log_p)])
    return pairs[np.lexsort(pairs.T[::-1])]
