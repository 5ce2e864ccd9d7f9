"""Compile a kernel once, keep its machine code, and call it without the interpreter's lock.

Numba's own cache needs Numba imported and set up, which takes as long as a small search. It also misses changes in the
modules that a kernel imports, and fails on a truncated entry. Machine code under a checksum has none of these faults.
"""

import ctypes
import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

from hbscore.alignment.cpu.targets import Target, chosen_target
from hbscore.files.cache import cache_folder
from hbscore.files.output import replacing

_SYMBOL = "hbscore_kernel"
_CHECKSUM_BYTES = 32
_lock = threading.Lock()


class Recipe(NamedTuple):
    """`module.function(target, *options)` gives a Numba cfunc. Its arguments are pointers and 64-bit integers."""

    module: str
    function: str
    options: tuple[Any, ...] = ()


def _machine(target: Target, triple: str) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    features = ",".join(f"+{feature}" for feature in target.features)
    return binding.Target.from_triple(triple).create_target_machine(features=features, opt=3, jit=True)


def machine_code(recipe: Recipe, target: Target, triple: str | None = None) -> bytes:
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


@cache
def _source_digest() -> str:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "recurrence.py", here.parents[1] / "encoding" / "block.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    logging.getLogger("hbscore").warning("hbscore: compiling kernels for this processor; later runs reuse them")


def _kept_code(recipe: Recipe, target: Target) -> bytes:
    key = repr((recipe, target, _source_digest(), llvmlite.__version__, binding.get_process_triple()))
    path = cache_folder() / "kernels" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_CHECKSUM_BYTES:]).digest() == content[:_CHECKSUM_BYTES]:
            return content[_CHECKSUM_BYTES:]
    _announce()
    code = machine_code(recipe, target)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
    return code


class _Loaded:
    """It holds the engine, which owns the code's memory."""

    def __init__(self, recipe: Recipe, target: Target) -> None:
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


def kernel(recipe: Recipe, target: Target | None = None) -> Callable[..., None]:
    with _lock:
        return _loaded(recipe, target or chosen_target())
