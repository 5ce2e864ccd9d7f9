"""Fixtures for all tests, and the cache and threads that pytest's workers and their subprocesses share."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import hbscore
from hbscore.kernels.cpu.instruction_sets import available_instruction_sets
from hbscore.runtime.parallel import ONE_BLAS_THREAD

SHARED = Path(__file__).parents[2] / "shared"
JAX_CACHE_VARIABLES = "JAX_COMPILATION_CACHE_", "JAX_PERSISTENT_CACHE_"
# The fits come second as they need none of Numba's kernels, which the first worker is then compiling for all.
SLOW_FILES = [
    "test_manual.py",
    "fitting/test_experiments.py",
    "fitting/test_fit.py",
    "api/test_compare.py",
    "jobs/test_devices.py",
    "jobs/test_scheduler.py",
    "kernels/test_forward.py",
    "kernels/test_fused.py",
    "kernels/test_native.py",
    "learning/test_training.py",
    "search/test_on_device.py",
    "results/report/test_page.py",
    "test_docstrings.py",
    "api/test_doctor.py",
    "jobs/test_long_jobs.py",
    "cli/test_process.py",
]


def pytest_configure(config):
    """Give every process of this run one cache, which is not the user's, so that each kernel is compiled once.

    The cache is new and is removed afterwards, unless HBSCORE_TEST_CACHE names a folder to keep it in.
    """
    if hasattr(config, "workerinput"):
        return  # A worker has inherited the environment.
    assert "jax" not in sys.modules, "JAX reads these variables as it is imported"
    if not (cache := os.environ.get("HBSCORE_TEST_CACHE")):
        cache = tempfile.mkdtemp(prefix="hbscore-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    cache = os.path.abspath(cache)
    os.environ["HBSCORE_CACHE"] = cache
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.path.join(cache, "compiled")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    # There is a worker for each core, so the threads of BLAS and of XLA would only spin against each other.
    os.environ.update(ONE_BLAS_THREAD, PJRT_NPROC="1", MPLBACKEND="agg")
    # Without kept bytecode, each of hundreds of subprocesses would compile the package's source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False


def pytest_collection_modifyitems(items):
    """Start the slow files first, so that no worker is left alone with one at the end."""
    folder = Path(__file__).parent
    places = {folder / name: place for place, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


@pytest.fixture(scope="session")
def families():
    return Path(hbscore.__file__).parent / "data" / "families"


@pytest.fixture(scope="session")
def library(families, tmp_path_factory):
    """The path of a library of the bundled families that have under 300 columns."""
    path = tmp_path_factory.mktemp("library") / "families.h5"
    hbscore.build([profile for profile in hbscore.build(families) if len(profile) < 300], path).close()
    return path


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write_file


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout; tests that need it are skipped without it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run a command in this process: returns (status, stdout, stderr)."""
    from hbscore.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def cli_process():
    """Run a command in a process of its own. It sets up JAX's cache under HBSCORE_CACHE, as it does for a user."""

    def run(*arguments, env=os.environ, **options):
        command = [sys.executable, "-m", "hbscore", *map(str, arguments)]
        env = {name: value for name, value in env.items() if not name.startswith(JAX_CACHE_VARIABLES)}
        return subprocess.run(command, capture_output=True, text=True, check=False, env=env, **options)

    return run


@pytest.fixture(params=["cpu shapes", "gpu shapes"])
def either_hardware(request, monkeypatch):
    """Run a test twice: with the kernel shapes of a CPU, and with those of a small accelerator."""
    from hbscore.runtime import hardware

    if request.param == "gpu shapes":
        monkeypatch.setattr(hardware, "describe", lambda device: hardware.Hardware(True, 2**27))


KERNELS = [target.name for target in available_instruction_sets()]


@pytest.fixture(params=KERNELS)
def any_kernel(request, monkeypatch):
    """Run a test on every kind of CPU kernel that this machine can run."""
    monkeypatch.setenv("HBSCORE_KERNEL", request.param)


@pytest.fixture
def as_gpu(monkeypatch):
    """Take the CPU for a small accelerator: an NVIDIA card, whose kernel is interpreted, or one that has to scan."""
    from hbscore.kernels.gpu import card
    from hbscore.runtime import hardware

    def pretend(kernel, free_bytes=2**27, checked=False):
        monkeypatch.setattr(hardware, "describe", lambda device: hardware.Hardware(True, free_bytes))
        monkeypatch.setattr(hardware, "multiprocessors", lambda device: 2 * (kernel == "fused"))
        monkeypatch.setattr(card, "_cards", {})
        if not checked:
            monkeypatch.setattr(card.Card, "_check", lambda *_: None)
        if kernel == "fused" and not checked:
            monkeypatch.setattr(card, "scanned", lambda *_: pytest.fail("the scan stood in for the fused kernel"))
        return card.current_card()

    return pretend


@pytest.fixture(params=[*KERNELS, "scan", "fused"])
def any_forward(request, monkeypatch, as_gpu):
    """Those, and the two Forward kernels of a GPU."""
    if request.param in KERNELS:
        monkeypatch.setenv("HBSCORE_KERNEL", request.param)
    else:
        as_gpu(request.param)
