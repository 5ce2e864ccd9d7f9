"""`doctor` describes an installation and checks its kernels."""

import os
import platform
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from typing import Any, Literal, TextIO

import jax

from hbscore import __version__
from hbscore.api.doctor_checks import checks_for
from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.cache import cache_folder, private_folder
from hbscore.jobs.devices import find_devices
from hbscore.kernels.cpu.instruction_sets import available_instruction_sets, chosen_instruction_set
from hbscore.runtime import hardware
from hbscore.runtime.limits import core_count, memory_bytes
from hbscore.settings.jobs import JobSettings

_PACKAGES = "jax", "jaxlib", "numpy", "scipy", "numba", "llvmlite", "optax", "h5py"
_GPU_PACKAGES = "jax-cuda", "jax-rocm", "nvidia-cuda-runtime", "nvidia-cuda-nvcc", "nvidia-cublas"
_VARIABLES = "HBSCORE_", "JAX_PLATFORMS", "XLA_FLAGS", "XLA_PYTHON_CLIENT_", "CUDA_VISIBLE_DEVICES", "CUDA_DEVICE_ORDER"


def _driver() -> str:
    """Return what nvidia-smi says of the GPUs, on one line."""
    command = ["nvidia-smi", "--query-gpu=name,driver_version,memory.total,memory.used", "--format=csv,noheader"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return "no nvidia-smi"
    return "; ".join((answer.stdout or answer.stderr).strip().splitlines())


def _machine() -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each fact about this machine and installation."""
    installed = {(each.name or "").lower().replace("_", "-"): each.version for each in metadata.distributions()}
    names = [*_PACKAGES, *sorted(name for name in installed if name.startswith(_GPU_PACKAGES))]
    yield "hbscore", f"{__version__}, Python {platform.python_version()}, {platform.platform()}"
    yield "packages", ", ".join(f"{name} {installed.get(name, 'unknown')}" for name in names)
    yield "host", f"{core_count()} cores, {memory_bytes() / 2**30:.1f} GiB"
    available = ", ".join(each.name for each in available_instruction_sets())
    yield "instruction sets", f"{available}; {chosen_instruction_set().name} is used"
    yield "cache", f"{cache_folder()}{'' if private_folder('compiled') else '; compiled code cannot be kept there'}"
    settings = [f"{name}={value!r}" for name, value in sorted(os.environ.items()) if name.startswith(_VARIABLES)]
    yield "environment", " ".join(settings) or "nothing that matters is set"
    yield "NVIDIA driver", _driver()


def _devices(kind: str) -> list[Any]:
    """Return the devices to check. The CPU comes first, since it aligns the hits of a GPU too."""
    others = [device for device in find_devices(kind) if device.platform != "cpu"]
    with suppress(RuntimeError):
        return [jax.local_devices(backend="cpu")[0], *others]
    return others


def _described(device: Any) -> str:
    if not (own := hardware.describe(device)).accelerated:
        return device.device_kind
    facts = [device.device_kind, " ".join(device.client.platform_version.split())]
    if count := hardware.multiprocessors(device):
        facts += [f"compute capability {getattr(device, 'compute_capability', 'unknown')}", f"{count} multiprocessors"]
    return ", ".join([*facts, f"at least {own.free_bytes / 2**30:g} GiB free"])


def doctor(*, device: Literal["auto", "cpu", "gpu"] = "auto", file: TextIO | None = None) -> bool:
    """Describe this installation, and check and time its kernels on each device.

    Column scores, fitting and the Forward algorithm are each compared with float64 results on the host, and a small
    search is run from counts to hits. Lines are printed as they are ready, so a crash shows how far the checks got.

    Args:
        device: "cpu" checks the CPU alone, "gpu" insists on a GPU too, and "auto" checks whatever is there.
        file: The text stream to print to; by default standard output.

    Returns:
        Whether all the checks passed.

    Example:
        >>> import hbscore, io
        >>> hbscore.doctor(device="cpu", file=io.StringIO())
        True
    """

    def say(label: str, text: str = "", end: str = "\n") -> None:
        print(f"{label:<20}{text}", end=end, file=file or sys.stdout, flush=True)

    kind = JobSettings(device=device).device
    failures = 0
    for label, text in _machine():
        say(label, text)
    try:
        # A run would go on without a GPU that fails, but here that is the finding.
        with warnings.catch_warnings(action="error", category=HbscoreWarning):
            devices = _devices(kind)
    except (InputError, HbscoreWarning) as error:
        say("devices", f"FAILED  {error}" + (f" ({error.__context__})" if error.__context__ else ""))
        return False
    for each in devices:
        say(f"{each.platform} {each.id}", _described(each))
        with jax.default_device(each):
            for name, check in checks_for(each).items():
                say(f"  {name}", end="")
                try:
                    passed, text = check()
                except Exception as error:
                    passed, text = False, f"{type(error).__name__}: {' '.join(str(error).split())[:600]}"
                verdict = {True: "ok", False: "FAILED", None: "unused"}[passed]
                print(f"{verdict:<8}{text}", file=file or sys.stdout, flush=True)
                failures += passed is False
    say("result", f"{failures} of the checks FAILED" if failures else "all checks passed")
    return not failures
