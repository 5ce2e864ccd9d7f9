"""The blocks of a job that its devices hold."""

import threading
from collections import OrderedDict, defaultdict
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np

from hbscore.kernels.gpu.groups import Placed, placed
from hbscore.runtime import hardware
from hbscore.search.tile import Prepared


class Resident(NamedTuple):
    placed: Placed
    nulls: dict[str, Any]
    """Each field of the slots' nulls, on the device."""


def _sent(block: Prepared) -> Resident:
    own = placed(block.quantised)
    nulls = own.in_slots(block.piece.entries["null"])
    return Resident(own, jax.device_put({name: nulls[name].astype(np.float32) for name in nulls.dtype.names or ()}))


class _Shelf:
    """One device's. It may take half of the memory that was free at first; then the longest unused block goes."""

    def __init__(self) -> None:
        self.room, self.blocks = hardware.current().free_bytes // 2, OrderedDict[bytes, Future[Resident]]()
        self._sizes: dict[bytes, int] = {}

    def count_in(self, key: bytes, block: Resident) -> None:
        self._sizes[key] = sum(array.nbytes for array in block.placed.groups)
        for old in [each for each in self.blocks if each in self._sizes and each != key]:
            if sum(self._sizes.values()) > self.room:
                del self.blocks[old], self._sizes[old]


class Residents:
    """A block is known by its entries, so it stays on the device when the host lets its own copy go."""

    def __init__(self) -> None:
        self._shelves, self._lock = defaultdict[Any, _Shelf](_Shelf), threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Another process has devices of its own."""
        return Residents, ()

    def get(self, block: Prepared) -> Resident:
        """On the current device. One thread packs and sends it, while others go on with theirs."""
        key, mine = block.piece.entries.tobytes(), Future[Resident]()
        with self._lock:
            shelf = self._shelves[hardware.current_device()]
            held = shelf.blocks.setdefault(key, mine)
            shelf.blocks.move_to_end(key)
        if held is mine:
            try:
                mine.set_result(_sent(block))
            except BaseException as error:
                mine.set_exception(error)
            with self._lock:
                shelf.count_in(key, mine.result())
        return held.result()
