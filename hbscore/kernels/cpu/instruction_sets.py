"""The kinds of processor that kernels are compiled for."""

import os
from functools import cache
from typing import NamedTuple

from llvmlite import binding

from hbscore.errors import InputError

# Query columns that share each load of the targets'.
STRIP_ROWS = 8


class InstructionSet(NamedTuple):
    """A kind of processor: the width of its vectors, and the features that LLVM may use on it."""

    name: str
    lanes: int
    """The 32-bit lanes of a vector, and so the pairs that the Forward kernel takes at once."""
    number_bytes: int
    """The bytes that hold one int8 number in a register: 1 with VNNI, and otherwise 2."""
    features: tuple[str, ...]

    @property
    def in_llvm(self) -> str:
        return ",".join(f"+{feature}" for feature in self.features)

    @property
    def has_byte_pairs(self) -> bool:
        """Whether the Forward kernel takes its dot products from `byte_pairs`, and so keeps its numbers as bytes."""
        return self.name == "avx2"

    @property
    def byte_lanes(self) -> int:
        """The 8-bit lanes of a vector. The prefilter runs a stream of queries in each."""
        return 4 * self.lanes

    @property
    def table_bytes(self) -> int:
        """The entries of a table in which one instruction looks bytes up."""
        return 64 if "avx512vbmi" in self.features else 16

    @property
    def stripes(self) -> int:
        """The stripes that a single pair's columns are cut into, one for each lane of `wavefront`."""
        return max(self.lanes, 8)

    @property
    def byte_rows(self) -> int:
        """The query columns in one strip of the prefilter, which needs two registers for each."""
        return STRIP_ROWS if self.byte_lanes == 64 else 4


_AVX2 = "avx2", "fma"
_AVX512 = *_AVX2, "avx512f", "avx512bw", "avx512dq", "avx512vl"
INSTRUCTION_SETS = (
    InstructionSet("vnni", 16, 1, (*_AVX512, "avx512vnni")),
    InstructionSet("avx512", 16, 2, _AVX512),
    InstructionSet("avx2", 8, 2, _AVX2),
    InstructionSet("portable", 4, 2, ()),
)


@cache
def _host_features() -> set[str]:
    try:
        return {feature for feature, is_present in binding.get_host_cpu_features().items() if is_present}
    except RuntimeError:
        return set()


def with_byte_look_ups(instructions: InstructionSet) -> InstructionSet | None:
    """Return the instruction set with the best look-ups of bytes that go with it here, or None if there are none."""
    if instructions == INSTRUCTION_SETS[0] and "avx512vbmi" in _host_features():
        return instructions._replace(features=(*instructions.features, "avx512vbmi"))
    return instructions if instructions in INSTRUCTION_SETS and instructions.features else None


def available_instruction_sets() -> list[InstructionSet]:
    """Return the instruction sets that this processor can run, fastest first."""
    return [each for each in INSTRUCTION_SETS if _host_features().issuperset(each.features)]


def chosen_instruction_set() -> InstructionSet:
    """Return the instruction set that HBSCORE_KERNEL names, or else the fastest."""
    named = {each.name: each for each in available_instruction_sets()}
    name = os.environ.get("HBSCORE_KERNEL") or next(iter(named))
    if name not in named:
        raise InputError(f"HBSCORE_KERNEL is {name!r}, but this processor can run only {', '.join(named)}")
    return named[name]
