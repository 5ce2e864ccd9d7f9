"""The Forward algorithm on one device: by the fused kernel once it has agreed with the scan, or else by the scan."""

import os
import threading
import warnings
from functools import partial
from importlib import import_module
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbscore.errors import HbscoreWarning, InputError
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, Groups, Placed, bucket, patches_of, placed
from hbscore.kernels.gpu.sample import sample
from hbscore.kernels.gpu.scan import scanned
from hbscore.kernels.quantisation import Quantised, bits_of
from hbscore.runtime import hardware

# A multiprocessor has the registers for two programs.
PROGRAMS_A_MULTIPROCESSOR = 2
# Blocks are padded to this, so that the executable that was checked is the one that does nearly every tile.
USUAL_COLUMNS, _INTERPRETED_COLUMNS = 12288, 256
# Offsets into the scratch must fit 32 bits.
MOST_SCRATCH_BYTES, EDGE_BYTES = 2**31, 2 * 4 * LANES * QUERY_LANES
# With scratch for less than this share of the programs, the scan is expected to be faster.
_LEAST_BUSY = 1 / 16
# The kernels add in different orders.
_TOLERANCE_BITS = 0.005


class _Disagrees(Exception):
    """The fused kernel's scores differ from the scan's."""

    pass


@partial(jax.jit, static_argnames="columns")
def _padded(groups: Groups, columns: int) -> Groups:
    def longer(values: Array) -> Array:
        return jnp.pad(values, [(0, columns - len(values))] + [(0, 0)] * (values.ndim - 1))

    return groups._replace(numbers=longer(groups.numbers), biases=longer(groups.biases), gaps=longer(groups.gaps))


def _scan_is_asked_for() -> bool:
    if (name := os.environ.get("HBSCORE_GPU_KERNEL") or "fused") not in ("fused", "scan"):
        raise InputError(f"HBSCORE_GPU_KERNEL is {name!r}, but must be fused or scan")
    return name == "scan"


class Card:
    """One device's choice of kernel, and its scratch memory. `why_scan` says why the fused kernel is not used.

    Its methods are called with its device as JAX's default. On a CPU, the fused kernel is interpreted.
    """

    def __init__(self, device: Any) -> None:
        self.programs = PROGRAMS_A_MULTIPROCESSOR * hardware.multiprocessors(device)
        self.interpreted = device.platform == "cpu"
        self.scratch = min(hardware.describe(device).free_bytes // 8, MOST_SCRATCH_BYTES) // EDGE_BYTES
        self._columns = _INTERPRETED_COLUMNS if self.interpreted else USUAL_COLUMNS
        # One kernel runs while the next is queued. Each holds scratch, so further threads must wait.
        self._turn = threading.BoundedSemaphore(2)
        self.why_scan = "HBSCORE_GPU_KERNEL asks for it" if _scan_is_asked_for() else None
        self.why_scan = self.why_scan if self.programs else "this is not an NVIDIA card"
        self.has_failed = False
        self._checked, self._checking = set[tuple[int, bool]](), threading.Lock()

    def _fused(self, queries: Placed, targets: Placed, patches: np.ndarray, summed: bool, programs: int) -> Array:
        """Run the fused kernel on these patches, with so many programs, and wait for its summed odds."""
        kernel = import_module("hbscore.kernels.gpu.fused")
        cells = np.outer(queries.lengths[::QUERY_LANES], targets.lengths[::LANES].astype(float)) * patches
        # The largest first, so that the programs end together.
        order = np.argsort(-cells, axis=None, kind="stable").astype(np.int32)
        agenda = kernel.Agenda(order, *np.array([np.count_nonzero(cells), programs, targets.lengths[0] + 1], np.int32))
        sides = [_padded(each, max(len(each.numbers), self._columns)) for each in (queries.groups, targets.groups)]
        return jax.block_until_ready(
            kernel.fused_forward(*sides, agenda, self.programs, self.scratch, summed, self.interpreted)
        )

    def _programs_for(self, targets: Placed) -> int:
        """Return how many programs have enough scratch for the longest of these targets."""
        return min(self.programs, self.scratch // (int(targets.lengths[0]) + 1))

    def _check(self, dimensions: int, summed: bool) -> None:
        """Compare the fused kernel with the scan: with all programs, and with so few that each has several patches."""
        side = placed(sample(LANES + 3, dimensions))
        count, patches = len(side.profiles), patches_of(side, side, np.ones((LANES + 3,) * 2, bool))
        expected = bits_of(scanned(side._replace(lengths=_one_height(side)), side, patches, summed))[:count, :count]
        for programs in {self._programs_for(side), min(self._programs_for(side), 2)}:
            found = bits_of(self._fused(side, side, patches, summed, programs))[:count, :count]
            if wrong := np.count_nonzero(~np.isclose(found, expected, rtol=0, atol=_TOLERANCE_BITS)):
                raise _Disagrees(f"on {wrong} of {found.size} pairs")

    def _give_up(self, error: Exception) -> None:
        """Use the scan from now on, and warn if this is the first device whose fused kernel has failed."""
        fault = {ImportError: "cannot be imported", _Disagrees: "disagrees with the scan"}
        what = next((text for kind, text in fault.items() if isinstance(error, kind)), "does not compile or run")
        detail = (str(error).strip() or type(error).__name__).splitlines()[0][:300]
        why = f"the fused kernel {what} ({detail})"
        with _lock:
            is_news = not any(card.has_failed for card in _cards.values())
            self.why_scan, self.has_failed = self.why_scan or why, True
        if is_news:
            message = f"{why}; the GPU goes on with a slower kernel, which finds the same hits. See `hbscore doctor`"
            warnings.warn(message, HbscoreWarning, stacklevel=2)

    def fuses(self, dimensions: int, summed: bool) -> bool:
        """Tell whether the fused kernel is used. The first call for each form of the kernel checks it."""
        with self._checking:
            if not self.why_scan and (dimensions, summed) not in self._checked:
                try:
                    self._check(dimensions, summed)
                except Exception as error:
                    self._give_up(error)
                self._checked.add((dimensions, summed))
        return not self.why_scan

    def odds(self, queries: Placed, targets: Placed, patches: np.ndarray, summed: bool) -> Array:
        """Return the summed odds, (query slots, target slots), which are right only within the `patches`."""
        programs = self._programs_for(targets)
        with self._turn:
            if self.fuses(queries.groups.numbers.shape[2], summed) and programs > _LEAST_BUSY * self.programs:
                try:
                    return self._fused(queries, targets, patches, summed, programs)
                except Exception as error:
                    self._give_up(error)
            return jax.block_until_ready(scanned(queries, targets, patches, summed))


def _one_height(side: Placed) -> np.ndarray:
    """Return lengths with which the scan takes all queries in one batch, and so compiles once."""
    return np.where(side.lengths > 0, bucket(side.lengths[0]), 0)


_cards: dict[Any, Card] = {}
_lock = threading.Lock()


def current_card() -> Card:
    device = hardware.current_device()
    with _lock:
        if device not in _cards:
            _cards[device] = Card(device)
        return _cards[device]


def forward_on_device(queries: Quantised, targets: Quantised, wanted: np.ndarray, summed: bool) -> np.ndarray:
    """Copy two blocks to the device, and return the summed odds (queries, targets) of the `wanted` pairs."""
    card, ours = current_card(), placed(queries)
    theirs = ours if targets is queries else placed(targets)
    odds = np.asarray(card.odds(ours, theirs, patches_of(ours, theirs, wanted), summed))
    return np.where(wanted, odds[np.ix_(np.argsort(ours.profiles), np.argsort(theirs.profiles))], 0)
