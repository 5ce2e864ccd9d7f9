"""Choose the devices that a job runs on, and explain a GPU that is hidden or cannot be used."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib.util import find_spec
from typing import Any

from hbscore.errors import HbscoreWarning, InputError
from hbscore.jobs.tuning import owns_process
from hbscore.runtime import hardware
from hbscore.runtime.parallel import Item, Result, ordered_map, serial_blas


def gpus_are_hidden() -> bool:
    """Tell whether CUDA_VISIBLE_DEVICES hides every GPU. CUDA stops at an entry that is no number or UUID."""
    return not re.match(r"\s*(\+?\d|GPU-|MIG-)", os.environ.get("CUDA_VISIBLE_DEVICES", "0"))


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@cache
def _fault_of(device: Any) -> str | None:
    """Return why this device cannot be used, or None. A card that is full may fail only at its first allocation."""
    import jax

    try:
        if device.platform != "cpu":
            jax.device_put(0, device).block_until_ready()
    except RuntimeError as error:
        return f"{device.platform} {device.id}: {_one_line(error)}"
    return None


def _cpu_devices() -> list[Any]:
    import jax

    try:
        return list(jax.local_devices(backend="cpu"))
    except RuntimeError:
        # JAX runs nothing while a back end that it tries to start fails, so this takes nothing from the caller.
        jax.config.update("jax_platforms", "cpu")
        return list(jax.local_devices(backend="cpu"))


def find_devices(kind: str) -> list[Any]:
    """Return the local devices of a kind: "auto", "cpu" or "gpu". If no GPU works, "auto" warns and gives the CPU."""
    import jax

    if kind == "gpu" and gpus_are_hidden():
        setting = f"CUDA_VISIBLE_DEVICES is {os.environ['CUDA_VISIBLE_DEVICES']!r}"
        raise InputError(f"{setting}, which leaves no GPU; unset it, or use --device cpu")
    if owns_process() and (kind == "cpu" or (gpus_are_hidden() and not os.environ.get("JAX_PLATFORMS"))):
        # Asked for any one back end, JAX would start them all, and CUDA's fails loudly when it sees no device.
        jax.config.update("jax_platforms", "cpu")
    faults: list[str] = []
    try:
        devices = list(jax.local_devices(backend=None if kind == "auto" else kind))
    except RuntimeError as error:
        devices, faults = [], [_one_line(error)]
    faults += [fault for device in devices if (fault := _fault_of(device))]
    usable = [device for device in devices if not _fault_of(device)]
    cause = "; ".join(faults)
    if kind == "gpu" and not usable:
        if re.search("Unknown backend|no platforms that are instances", cause):
            advice = "install hbscore with its `cuda` extra and check the driver, or use --device cpu"
            raise InputError(f"JAX finds no GPU here; {advice}")
        raise InputError(f"the GPU cannot be used: {cause}; see with nvidia-smi if it is free, or use --device cpu")
    if faults and kind != "cpu":
        message = f"a GPU cannot be used, so work goes to {'the others' if usable else 'the CPU'}: {cause}"
        warnings.warn(message, HbscoreWarning, stacklevel=1)
    devices = usable or _cpu_devices()
    if faults and owns_process():
        jax.config.update("jax_default_device", devices[0])
    return devices


def _can_do_without_jax(kind: str) -> bool:
    """Tell whether the work goes to the CPU, and would even if something imported JAX later."""
    if kind == "gpu" or "jax" in sys.modules:
        return False
    if kind == "cpu" and owns_process():
        os.environ["JAX_PLATFORMS"] = "cpu"
        return True
    # JAX reaches every accelerator through one of these.
    return not (find_spec("jax_plugins") or find_spec("libtpu") or "PJRT_NAMES_AND_LIBRARY_PATHS" in os.environ)


def job_devices(kind: str) -> list[Any]:
    """Return the devices for a job, as `find_devices` does. None stands for the CPU where JAX need not be imported."""
    return [None] if _can_do_without_jax(kind) else find_devices(kind)


def on_device(device: Any) -> AbstractContextManager[Any]:
    """Make one of `job_devices` the default within a block."""
    if device is None:
        return nullcontext()
    import jax

    return jax.default_device(device)


def map_on_this_device(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Map in threads that use the caller's device. A new thread would otherwise use JAX's default one."""
    device = hardware.current_device() if "jax" in sys.modules else None

    def run(item: Item) -> Result:
        with on_device(device):
            return function(item)

    with serial_blas():
        yield from ordered_map(run, items, threads)
