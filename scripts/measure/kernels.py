"""The kernels alone, in cells a second, and on a CPU against what its vector instructions allow."""

import os
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import jax
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from measure.tables import print_table

import hbscore
from hbscore.encoding.block import block_of
from hbscore.indexing.model import load_model
from hbscore.jobs.devices import find_devices
from hbscore.kernels.cpu.instruction_sets import available_instruction_sets, with_byte_look_ups
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.gpu.card import current_card
from hbscore.kernels.paths import NOTHING_CLOSED, Decoding, Method, aligned_pairs
from hbscore.kernels.prefilter import prefilter_scores
from hbscore.settings.search import ScoringSettings

# The vector instructions that a cell needs, loads and stores apart, counted in the compiled inner loops.
_INSTRUCTIONS = {
    "vnni": {"prefilter": 14 / 64, "Forward": 21 / 16, "reported pairs": 138 / 16},
    "avx512": {"prefilter": 14 / 64, "Forward": 44 / 16, "reported pairs": 161 / 16},
    "avx2": {"prefilter": 14 / 32, "Forward": 32 / 8, "reported pairs": 166 / 8},
}
_PERMUTING_PREFILTER = 17 / 64
_MULTIPLY_CYCLES = 3


def _vector_instructions_a_cycle(instruction_set: str) -> int:
    """How many a core of this processor is taken to start. The numbers are assumed from its family, not measured."""
    processor, wide = get_host_cpu_name(), instruction_set != "avx2"
    if not processor.startswith("znver"):
        return 2 if wide else 3
    # These two do their widest vectors in two halves.
    return 2 if processor == ("znver4" if wide else "znver1") else 4


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(2):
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


def rates(families: list[hbscore.Profile], device: str) -> None:
    """Time each kernel on real profiles, with packing and padding, on each instruction set that the processor has."""
    model = load_model(ScoringSettings(), hbscore.load_mixture(), raw=False)
    families = families[:: 1 if device == "gpu" else 2]
    piece = model.indexer.piece_of(block_of(families), np.arange(len(families)), role="any")
    own = piece.quantised()
    tables, cells = model.indexer.prefilter.tables(own), own.offsets[-1] ** 2
    pairs = np.random.default_rng(0).integers(len(families), size=(2000, 2))
    method = Method(True, Decoding(*model.decoding, 0.3))
    runs = {
        "prefilter": lambda: cells / _seconds(lambda: prefilter_scores(tables, piece.coded())),
        "Forward": lambda: cells / _seconds(lambda: forward_scores(own, own)),
        "reported pairs": lambda: (
            own.lengths[pairs].prod(1).sum()
            / _seconds(lambda: aligned_pairs(own, own, pairs, [NOTHING_CLOSED] * len(pairs), method))
        ),
    }

    def rows() -> Iterator[list[object]]:
        if device == "gpu":
            rate = runs["Forward"]()
            yield ["Forward", "scan" if current_card().why_scan else "fused", rate / 1e9, ""]
            return
        for each in available_instruction_sets():
            counts, a_cycle = _INSTRUCTIONS.get(each.name, {}), _vector_instructions_a_cycle(each.name)
            if (permuting := with_byte_look_ups(each)) and permuting.table_bytes == 64:
                counts = counts | {"prefilter": _PERMUTING_PREFILTER}
            for name, count in counts.items():
                with patch.dict(os.environ, HBSCORE_KERNEL=each.name):
                    rate, hertz = runs[name](), _hertz()
                share = rate * count / (a_cycle * hertz)
                yield [name, each.name, rate / 1e9, f"{share:.0%} of {a_cycle} a cycle at {hertz / 1e9:.1f} GHz"]

    with jax.default_device(find_devices(device)[0]):
        print_table(["kernel", "on", "G cells a second, on one core or GPU", "of the instruction limit"], rows())
