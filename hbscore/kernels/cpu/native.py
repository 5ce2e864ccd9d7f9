"""Compile a kernel once, cache its machine code, and call it with checked arguments and without the GIL.

Numba's own cache needs Numba imported and set up, which takes as long as a small search. It also misses changes in the
modules that a kernel imports, and fails on a truncated entry. Machine code under a checksum has none of these faults.

A kernel takes raw pointers. Its Numba signature is stored in its object file, and each call's arguments are checked
against that for number, dtype and layout. A signature says nothing of sizes, so each kernel's caller checks those.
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
from llvmlite import binding, ir

from hbscore.io.cache import is_private, private_folder
from hbscore.io.output import replacing
from hbscore.kernels.cpu.instruction_sets import InstructionSet, chosen_instruction_set
from hbscore.runtime.notices import notice

_SYMBOL, _SIGNATURE_SYMBOL = "hbscore_kernel", "hbscore_signature"
_CHECKSUM_BYTES, _CACHE_LINE = 32, 64
_COMPILER = "import pickle, sys; sys.stdout.buffer.write(pickle.load(sys.stdin.buffer)())"
# In a stored signature, this stands for an integer. Any other word is the dtype of an array.
_INTEGER = "integer"
_INTEGER_TYPES = int, np.integer, np.bool_
_lock = threading.Lock()


class Recipe(NamedTuple):
    """The name of a kernel: `module.function(instructions, *options)` returns it as a Numba cfunc.

    The cfunc's arguments are pointers and 64-bit integers, and it returns nothing.
    """

    module: str
    function: str
    options: tuple[Any, ...] = ()


def aligned_empty(shape: tuple[int, ...], kind: type) -> np.ndarray:
    """Return an uninitialised array that starts on a cache line. A vector that straddles two costs two loads."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    buffer = np.empty(size + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + size].view(kind).reshape(shape)


def _machine(instructions: InstructionSet, triple: str) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    return binding.Target.from_triple(triple).create_target_machine(features=instructions.in_llvm, opt=3, jit=True)


def _signature_module(compiled: Any) -> Any:
    """Return an LLVM module whose one string names the type of each of a cfunc's arguments."""
    kinds = [_INTEGER if kind is ctypes.c_int64 else np.dtype(kind._type_).name for kind in compiled.ctypes.argtypes]
    text = bytearray(" ".join(kinds).encode() + b"\0")
    module, string = ir.Module(), ir.ArrayType(ir.IntType(8), len(text))
    ir.GlobalVariable(module, string, _SIGNATURE_SYMBOL).initializer = string(text)
    return binding.parse_assembly(str(module))


def machine_code(recipe: Recipe, instructions: InstructionSet, triple: str | None = None) -> bytes:
    """Compile a kernel and its signature into an object file, by default for this machine's architecture."""
    compiled = getattr(import_module(f"{__package__}.{recipe.module}"), recipe.function)(instructions, *recipe.options)
    machine = _machine(instructions, triple or binding.get_process_triple())
    module = binding.parse_assembly(compiled.inspect_llvm())
    signature = _signature_module(compiled)
    for part in (module, signature):
        part.triple, part.data_layout = machine.triple, str(machine.target_data)
    module.link_in(signature)
    module.get_function(compiled.native_name).name = _SYMBOL
    for function in module.functions:
        if not function.is_declaration and function.name != _SYMBOL:
            function.linkage = "internal"
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def compiled_apart(recipe: Recipe, instructions: InstructionSet, triple: str | None = None) -> bytes:
    """Run `machine_code` in a process of its own.

    Numba's settings are global, and some of a user's would break a kernel.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | {
        "NUMBA_DISABLE_JIT": "0",
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": instructions.in_llvm,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(__file__).parents[3]), *sys.path])),
    }
    task = pickle.dumps(partial(machine_code, recipe, instructions, triple))
    done = subprocess.run([sys.executable, "-P", "-c", _COMPILER], input=task, capture_output=True, env=environment)
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").strip().splitlines() or [f"status {done.returncode}"])[-1]
        raise ChildProcessError(
            f"Numba could not compile the kernel {recipe.function!r} for {instructions.name}: {cause}"
        )
    return done.stdout


@cache
def _source_digest() -> str:
    """Return a digest of every source file that a kernel's machine code depends on."""
    package = Path(__file__).parents[1]
    shared = [package / f"{name}.py" for name in ("../model/recurrence", "regions", "quantisation", "codes")]
    sources = sorted(package.glob("cpu/*.py")) + shared
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    notice("compiling kernels for this processor; later runs reuse them")


def _kept_code(recipe: Recipe, instructions: InstructionSet) -> bytes:
    """Return a kernel's object file from the cache. One that is missing, damaged or open to others is compiled anew."""
    key = repr((recipe, instructions, _source_digest(), llvmlite.__version__, binding.get_process_triple()))
    folder = private_folder("kernels")
    path = folder and folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
    with suppress(OSError):
        content = path.read_bytes() if path and is_private(path) else b""
        if hashlib.sha256(content[_CHECKSUM_BYTES:]).digest() == content[:_CHECKSUM_BYTES]:
            return content[_CHECKSUM_BYTES:]
    _announce()
    code = compiled_apart(recipe, instructions)
    if path:
        with suppress(OSError), replacing(path) as scratch:
            # A file that is replaced hands on its permissions, which may be why it was refused.
            path.unlink(missing_ok=True)
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
            scratch.chmod(0o644)
    return code


class _LoadedKernel:
    """A kernel that can be called. It holds LLVM's engine, which owns the memory of the code."""

    def __init__(self, recipe: Recipe, instructions: InstructionSet) -> None:
        machine = _machine(instructions, binding.get_process_triple())
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(_kept_code(recipe, instructions)))
        self._engine.finalize_object()
        signature = ctypes.string_at(self._engine.get_global_value_address(_SIGNATURE_SYMBOL)).decode().split()
        self._name = f"{recipe.module}.{recipe.function}"
        self._dtypes = [None if kind == _INTEGER else np.dtype(kind) for kind in signature]
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(signature))
        self._function = prototype(self._engine.get_function_address(_SYMBOL))

    def _word(self, place: int, argument: np.ndarray | int) -> int:
        """Return an argument as the kernel takes it: an integer's value, or an array's address."""
        dtype = self._dtypes[place]
        if dtype is None:
            if isinstance(argument, _INTEGER_TYPES):
                return int(argument)
        elif isinstance(argument, np.ndarray) and argument.dtype == dtype:
            if not (argument.flags.c_contiguous and argument.flags.aligned):
                raise ValueError(f"argument {place} of {self._name} must be C-contiguous and aligned")
            return argument.ctypes.data
        wanted = "an integer" if dtype is None else f"an array of {dtype}"
        given = f"an array of {argument.dtype}" if isinstance(argument, np.ndarray) else type(argument).__name__
        raise TypeError(f"argument {place} of {self._name} must be {wanted}, not {given}")

    def __call__(self, *arguments: np.ndarray | int) -> None:
        if len(arguments) != len(self._dtypes):
            raise TypeError(f"{self._name} takes {len(self._dtypes)} arguments, not {len(arguments)}")
        self._function(*[self._word(place, argument) for place, argument in enumerate(arguments)])


_loaded = cache(_LoadedKernel)


def require_shape(name: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
    """Raise ValueError unless an array has the shape that a kernel will assume."""
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {values.shape}")


def require_indices(name: str, indices: np.ndarray, sizes: Any) -> None:
    """Raise ValueError unless every index lies from 0 to below its size. `sizes` broadcasts against `indices`."""
    if ((indices < 0) | (indices >= sizes)).any():
        raise ValueError(f"{name} are out of range")


def kernel(recipe: Recipe, instructions: InstructionSet | None = None) -> Callable[..., None]:
    """Return a kernel as a function of NumPy arrays and integers, by default for the chosen instruction set."""
    with _lock:
        return _loaded(recipe, instructions or chosen_instruction_set())
