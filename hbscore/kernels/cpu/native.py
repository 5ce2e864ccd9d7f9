"""Compile a kernel once, keep its machine code, and call it without the interpreter's lock.

Numba's own cache needs Numba imported and set up, which takes as long as a small search. It also misses changes in the
modules that a kernel imports, and fails on a truncated entry. Machine code under a checksum has none of these faults.
"""

import ctypes
import hashlib
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

from hbscore.io.cache import is_private, private_folder
from hbscore.io.output import replacing
from hbscore.kernels.cpu.instruction_sets import InstructionSet, chosen_instruction_set
from hbscore.runtime.notices import notice

_SYMBOL = "hbscore_kernel"
_CHECKSUM_BYTES, _CACHE_LINE = 32, 64
_COMPILER = "import pickle, sys; sys.stdout.buffer.write(pickle.load(sys.stdin.buffer)())"
_lock = threading.Lock()


class Recipe(NamedTuple):
    """`module.function(target, *options)` gives a Numba cfunc. Its arguments are pointers and 64-bit integers."""

    module: str
    function: str
    options: tuple[Any, ...] = ()


def aligned_empty(shape: tuple[int, ...], kind: type) -> np.ndarray:
    """A vector that straddles two cache lines costs two loads."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(kind).reshape(shape)


def _machine(target: InstructionSet, triple: str) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    return binding.Target.from_triple(triple).create_target_machine(features=target.in_llvm, opt=3, jit=True)


def machine_code(recipe: Recipe, target: InstructionSet, triple: str | None = None) -> bytes:
    """An object file, by default for this machine's architecture."""
    compiled = getattr(import_module(f"{__package__}.{recipe.module}"), recipe.function)(target, *recipe.options)
    machine = _machine(target, triple or binding.get_process_triple())
    module = binding.parse_assembly(compiled.inspect_llvm())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.get_function(compiled.native_name).name = _SYMBOL
    for function in module.functions:
        if not function.is_declaration and function.name != _SYMBOL:
            function.linkage = "internal"
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def compiled_apart(recipe: Recipe, target: InstructionSet, triple: str | None = None) -> bytes:
    """In a process of its own: Numba's settings are the whole process's, and some of a user's would break a kernel."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | {
        "NUMBA_DISABLE_JIT": "0",
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": target.in_llvm,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(__file__).parents[3]), *sys.path])),
    }
    task = pickle.dumps(partial(machine_code, recipe, target, triple))
    done = subprocess.run([sys.executable, "-P", "-c", _COMPILER], input=task, capture_output=True, env=environment)
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").strip().splitlines() or [f"status {done.returncode}"])[-1]
        raise ChildProcessError(f"Numba could not compile the kernel {recipe.function!r} for {target.name}: {cause}")
    return done.stdout


@cache
def _source_digest() -> str:
    room = Path(__file__).parents[1]
    shared = (room / f"{name}.py" for name in ("../model/recurrence", "regions", "quantisation", "codes"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in [*sorted(room.glob("cpu/*.py")), *shared])).hexdigest()


@cache
def _announce() -> None:
    notice("compiling kernels for this processor; later runs reuse them")


def _kept_code(recipe: Recipe, target: InstructionSet) -> bytes:
    key = repr((recipe, target, _source_digest(), llvmlite.__version__, binding.get_process_triple()))
    folder = private_folder("kernels")
    path = folder and folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
    with suppress(OSError):
        content = path.read_bytes() if path and is_private(path) else b""
        if hashlib.sha256(content[_CHECKSUM_BYTES:]).digest() == content[:_CHECKSUM_BYTES]:
            return content[_CHECKSUM_BYTES:]
    _announce()
    code = compiled_apart(recipe, target)
    if path:
        with suppress(OSError), replacing(path) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
            scratch.chmod(0o644)
    return code


class _Loaded:
    """It holds the engine, which owns the code's memory."""

    def __init__(self, recipe: Recipe, target: InstructionSet) -> None:
        machine = _machine(target, binding.get_process_triple())
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(_kept_code(recipe, target)))
        self._engine.finalize_object()
        self._address = self._engine.get_function_address(_SYMBOL)

    def __call__(self, *arguments: np.ndarray | int) -> None:
        if not all(each.flags.c_contiguous for each in arguments if isinstance(each, np.ndarray)):
            raise ValueError("a kernel takes contiguous arrays")
        words = [each.ctypes.data if isinstance(each, np.ndarray) else int(each) for each in arguments]
        _prototype(len(words))(self._address)(*words)


@cache
def _prototype(count: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * count)


_loaded = cache(_Loaded)


def kernel(recipe: Recipe, target: InstructionSet | None = None) -> Callable[..., None]:
    with _lock:
        return _loaded(recipe, target or chosen_instruction_set())
