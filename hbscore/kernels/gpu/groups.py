"""A block of profiles as a device holds it. One layout serves both kernels, and both queries and targets."""

from typing import Any, NamedTuple

import jax
import numpy as np

from hbscore.encoding.block import offsets_of
from hbscore.kernels.quantisation import BLANK_BIAS, Quantised

# The profiles of a group; the queries that the fused kernel takes at once; and the rows of them that it holds.
LANES, QUERY_LANES, STRIP = 64, 8, 8
# Every block of a search fits, so that its tiles all have one shape.
_LEAST_SLOTS = 1024


class Groups(NamedTuple):
    """Profiles in slots, the longest first. Each run of `LANES` lies side by side, and these groups end to end.

    What follows a profile is blank. A group has a whole number of strips, and its last column is blank in every lane.
    """

    numbers: Any
    """(columns, LANES, dimensions), int8"""
    biases: Any
    """(columns, LANES), int32"""
    gaps: Any
    """(columns, 3, LANES), float32"""
    scales: Any
    """(slots,), int32"""
    lengths: Any
    """(slots,), int32: 0 where there is no profile."""
    starts: Any
    """(groups + 1,), int32"""


class Placed(NamedTuple):
    """A block on a device, with what the host needs to know of its order."""

    groups: Groups
    """The arrays on the device. The host keeps the other fields."""
    profiles: np.ndarray
    """(profiles,): the number in the block of the profile in each filled slot."""
    lengths: np.ndarray
    """(slots,): the length of each slot's profile, or 0."""

    def in_slots(self, values: np.ndarray) -> np.ndarray:
        """Reorder a value for each profile into one for each slot. Empty slots repeat the last."""
        return values[np.pad(self.profiles, (0, len(self.lengths) - len(self.profiles)), "edge")]


def bucket(size: int) -> int:
    """Round a size up to one of 1, 2, 3, 4, 6, 8, 12, ..., so that few shapes are compiled."""
    power = 1 << (int(size) - 1).bit_length()
    return power * 3 // 4 if size <= power * 3 // 4 else power


def placed(block: Quantised) -> Placed:
    """Lay a block out in groups, and copy it to the current device."""
    own, profiles = block.lengths, np.argsort(-block.lengths, kind="stable")
    spare = 0, bucket(max(len(own), _LEAST_SLOTS)) - len(own)
    lengths, scales = (np.pad(each[profiles].astype(np.int32), spare) for each in (own, block.scales))
    longest, slots = lengths[::LANES], np.argsort(profiles)
    starts = offsets_of((longest // STRIP + 1) * STRIP * (longest > 0))
    firsts = starts[slots // LANES] * LANES + slots % LANES
    places = np.repeat(firsts - block.offsets[:-1] * LANES, own) + np.arange(block.offsets[-1]) * LANES
    columns = bucket(starts[-1])

    def spread(values: np.ndarray, blank: int) -> np.ndarray:
        laid = np.full((columns * LANES, *values.shape[1:]), blank, values.dtype)
        # A column as one item is moved several times as fast as a row of numbers.
        item = np.dtype((np.void, laid[0].nbytes))
        laid.ravel().view(item)[places] = values.ravel().view(item)
        return laid.reshape(columns, LANES, *values.shape[1:])

    arrays = spread(block.numbers, 0), spread(block.biases, BLANK_BIAS), spread(block.gaps, 0).swapaxes(1, 2).copy()
    return Placed(jax.device_put(Groups(*arrays, scales, lengths, starts.astype(np.int32))), profiles, lengths)


def patches_of(queries: Placed, targets: Placed, wanted: np.ndarray) -> np.ndarray:
    """Tell, for each `QUERY_LANES` query slots and each group of targets, whether any of their pairs is wanted."""
    rows = np.zeros((len(queries.lengths), wanted.shape[1]), bool)
    rows[: len(wanted)] = wanted[queries.profiles]
    both = np.zeros((len(rows) // QUERY_LANES, len(targets.lengths)), bool)
    both[:, : wanted.shape[1]] = rows.reshape(len(both), QUERY_LANES, -1).max(1)[:, targets.profiles]
    return both.reshape(len(both), -1, LANES).max(2)
