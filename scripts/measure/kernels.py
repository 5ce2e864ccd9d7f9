"""The kernels alone, in cells a second, and on a CPU against what its vector instructions allow."""

import time
from collections.abc import Callable, Iterator

import jax
import numba
import numpy as np
from learning.corpus import block_of
from measure.tables import print_table

import hbscore
from hbscore.indexing.model import load_model
from hbscore.jobs.devices import find_devices
from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.gpu.card import current_card
from hbscore.kernels.paths import NOTHING_CLOSED, Decoding, Method, aligned_pairs
from hbscore.kernels.prefilter import prefilter_scores
from hbscore.settings.search import ScoringSettings

# With AVX2: the arithmetic instructions that a cell needs, counted in the source, and how many a core starts a cycle.
_INSTRUCTIONS = {"first pass": 14 / 32, "sweep": 42 / 8, "reported pairs": 146 / 8}
_A_CYCLE, _MULTIPLY_CYCLES = 4, 3


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@numba.njit
def _squared(value: int, times: int) -> int:
    for _ in range(times):
        value *= value
    return value


def _hertz() -> float:
    """By a chain of multiplications, since a virtual core does not tell its boost."""
    return _MULTIPLY_CYCLES * 1e8 / _seconds(lambda: _squared(3, 10**8))


def sweeps(families: list[hbscore.Profile], device: str) -> None:
    """Real profiles, with packing and padding."""
    model, some = (
        load_model(ScoringSettings(), hbscore.load_mixture(), raw=False),
        families[:: 1 if device == "gpu" else 3],
    )
    piece = model.indexer.piece_of(block_of(some), np.arange(len(some)), prefiltered=True)
    own, rng = piece.quantised(), np.random.default_rng(0)
    tables, cells, pairs = (
        model.indexer.prefilter.tables(own),
        own.offsets[-1] ** 2,
        rng.integers(len(some), size=(2000, 2)),
    )
    method = Method(True, Decoding(*model.decoding, 0.3))

    def rows() -> Iterator[list[object]]:
        rates = {"sweep": cells / _seconds(lambda: forward_scores(own, own))}
        if device == "gpu":
            yield ["scan" if current_card().why_scan else "fused", rates["sweep"] / 1e9, ""]
            return
        rates["first pass"] = cells / _seconds(lambda: prefilter_scores(tables, own, piece.columns["codes"]))
        seconds = _seconds(lambda: aligned_pairs(own, own, pairs, [NOTHING_CLOSED] * len(pairs), method))
        rates["reported pairs"], hertz = own.lengths[pairs].prod(1).sum() / seconds, _hertz()
        for name, count in _INSTRUCTIONS.items():
            share = f"{rates[name] * count / (_A_CYCLE * hertz):.0%} at {hertz / 1e9:.1f} GHz"
            yield [
                f"{name}, {chosen_instruction_set().name}",
                rates[name] / 1e9,
                share * (chosen_instruction_set().name == "avx2"),
            ]

    with jax.default_device(find_devices(device)[0]):
        print_table(["kernel", "G cells a second, on one core or GPU", "of the instruction limit"], rows())
