"""The kinds of processor that kernels are compiled for."""

import os
from functools import cache
from typing import NamedTuple

from llvmlite import binding

from hbscore.errors import InputError

# Query columns that share each load of the targets'.
STRIP_ROWS = 8
# Stripes of a single pair. They are the same on every processor, and so is the order of its sums.
WAVE_LANES = 8


class InstructionSet(NamedTuple):
    name: str
    lanes: int
    """Pairs that are swept at once."""
    number_bytes: int
    """Numbers have 8 bits everywhere; without VNNI each is held in 16."""
    features: tuple[str, ...]

    @property
    def in_llvm(self) -> str:
        return ",".join(f"+{feature}" for feature in self.features)

    @property
    def byte_lanes(self) -> int:
        """Streams of queries in the first pass."""
        return 4 * self.lanes

    @property
    def byte_rows(self) -> int:
        """Of a strip of the first pass, whose table must fit the first cache."""
        return min(128 // self.byte_lanes, 4)


_AVX2 = "avx2", "fma"
_AVX512 = *_AVX2, "avx512f", "avx512bw", "avx512dq", "avx512vl"
INSTRUCTION_SETS = (
    InstructionSet("vnni", 16, 1, (*_AVX512, "avx512vnni")),
    InstructionSet("avx512", 16, 2, _AVX512),
    InstructionSet("avx2", 8, 2, _AVX2),
    InstructionSet("portable", 4, 2, ()),
)


@cache
def available_instruction_sets() -> list[InstructionSet]:
    """Those that this processor can run, fastest first."""
    try:
        present = dict(binding.get_host_cpu_features())
    except RuntimeError:
        present = {}
    return [target for target in INSTRUCTION_SETS if all(present.get(feature) for feature in target.features)]


def chosen_instruction_set() -> InstructionSet:
    named = {target.name: target for target in available_instruction_sets()}
    name = os.environ.get("HBSCORE_KERNEL") or next(iter(named))
    if name not in named:
        raise InputError(f"HBSCORE_KERNEL is {name!r}, but this processor can run only {', '.join(named)}")
    return named[name]
