"""Describe a JAX device, so that kernels can choose their shapes by it."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

_ASSUMED_BYTES, _ASSUMED_MULTIPROCESSORS = 2**32, 108
# For loops of small steps. Each core has a tile of its own, and splitting a step among threads only adds waiting.
# Left to itself, XLA uses half of an AVX-512 register.
_SERIAL_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}


def serial_jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function as `jax.jit` does, to run on one thread."""
    import jax

    return jax.jit(function, compiler_options=_SERIAL_OPTIONS, **options)


class Hardware(NamedTuple):
    """The facts that kernels choose their shapes by. They should fit a CPU's cache, but fill an accelerator."""

    accelerated: bool
    free_bytes: int


def describe(device: Any) -> Hardware:
    memory = device.memory_stats() or {}
    free = memory.get("bytes_limit", _ASSUMED_BYTES) - memory.get("bytes_in_use", 0)
    # Rounded down to a power of two, so that shapes are not compiled anew whenever it changes.
    return Hardware(device.platform != "cpu", 2 ** (max(free, 1).bit_length() - 1))


def multiprocessors(device: Any) -> int:
    """Return the streaming multiprocessors of an NVIDIA card or of its share under MIG, and 0 for other devices."""
    is_nvidia = device.platform == "gpu" and "cuda" in device.client.platform_version.lower()
    return int(getattr(device, "core_count", _ASSUMED_MULTIPROCESSORS)) if is_nvidia else 0


def current_device() -> Any:
    """Return the device on which JAX would now put a new array."""
    import jax

    return jax.device_put(0).device


def current() -> Hardware:
    return describe(current_device())


def is_accelerated() -> bool:
    """Tell whether work now goes to an accelerator. It cannot before something has imported JAX."""
    return "jax" in sys.modules and current().accelerated
