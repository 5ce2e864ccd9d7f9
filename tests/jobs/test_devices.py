"""What can be checked of accelerators on a CPU: several devices, lowering for CUDA, and few compilations."""

import io
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import hbscore
from hbscore.encoding import arrays
from hbscore.errors import InputError
from hbscore.jobs.devices import find_devices, gpus_are_hidden
from hbscore.jobs.gpus import visible_gpus
from hbscore.kernels.gpu import scan
from hbscore.runtime import hardware
from hbscore.search import on_device

ON_TWO_DEVICES = """
import sys, jax, hbscore
from hbscore.runtime import hardware
from hbscore.kernels.gpu import scan
hardware.describe = lambda _: hardware.Hardware(True, 2**27)
kernel, seen = scan.scan_slots, set()
def watched(*arguments):
    odds = kernel(*arguments)
    seen.add(odds.device.id)
    return odds
scan.scan_slots = watched
hbscore.compare(sys.argv[1], output=sys.argv[2], tile_size=70, evalue=3, workers=2)
print(sorted(seen))
"""
LISTING_KERNELS = """
import sys, hbscore.cli
from hbscore.kernels.cpu import native
kept_code = native._kept_code
native._kept_code = lambda recipe, *rest: print(recipe) or kept_code(recipe, *rest)
sys.exit(hbscore.cli.main())
"""
KERNELS = {
    scan: ["scan_slots"],
    on_device: ["running_counts", "page_of"],
}


def sequences(write, lengths):
    pairs = (hbscore.simulate(int(length), time=0.7, seed=seed) for seed, length in enumerate(lengths))
    return write("s.fa", "".join(f">{name}{k}\n{row}\n" for k, pair in enumerate(pairs) for name, row in pair.items()))


def test_all_local_devices_are_used_and_agree_with_the_cpu_engine(write, tmp_path):
    path, environment = (
        sequences(write, [30, 31, 32]),
        os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"},
    )
    path = hbscore.index(hbscore.build(path, tmp_path / "s.h5", sequences=True)).parent.with_suffix("")
    used = subprocess.check_output([sys.executable, "-c", ON_TWO_DEVICES, path, tmp_path / "two"], env=environment)
    assert len(hbscore.compare(path, output=tmp_path / "one", device="cpu", evalue=3)) >= 3
    assert used.strip() == b"[0, 1]"
    assert (tmp_path / "two").read_text() == (tmp_path / "one").read_text()


def test_every_kernel_lowers_for_cuda_without_losing_precision(write, monkeypatch):
    modules = {}

    def lowering(name, kernel):
        def call(*arguments):
            if name not in modules:
                modules[name] = jax.export.export(kernel, platforms=["cuda"])(*arguments).mlir_module()
            return kernel(*arguments)

        return call

    monkeypatch.setattr(hardware, "describe", lambda device: hardware.Hardware(True, 2**27))
    for module, names in KERNELS.items():
        for name in names:
            monkeypatch.setattr(module, name, lowering(name, getattr(module, name)))
    monkeypatch.setattr(arrays, "jitted", lambda own, jitted=arrays.jitted: lowering(own.__name__, jitted(own)))
    hbscore.compare(sequences(write, [30]), sequences=True, evalue=0.1)
    assert set(modules) == {"_vectors", "_outputs", *(name for names in KERNELS.values() for name in names)}
    products = [line for text in modules.values() for line in text.splitlines() if "stablehlo.dot_general" in line]
    # The Forward kernel's numbers are small integers, which bfloat16 holds exactly.
    assert products
    assert all("HIGHEST" in line or re.search(r"bf16>\) -> tensor<\w+xf32>", line) for line in products)
    assert modules["scan_slots"].count("stablehlo.while") == 1


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu_is_an_error(library, cli):
    status, _, error = cli("compare", library, "--device", "gpu")
    assert (status, "no GPU" in error, "cuda" in error) == (1, True, True)


def test_few_shapes_are_compiled_and_other_lengths_reuse_them(write, tmp_path):
    """JAX starts with an empty cache, and must compile nothing. Numba's kernels are listed as they are loaded."""
    script = [sys.executable, "-c", LISTING_KERNELS]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "compiled")}

    def compiled_after(seed):
        path = sequences(write, np.random.default_rng(seed).integers(20, 250, 12))
        words = ["compare", path, "--sequences", "-o", tmp_path / "out"]
        kernels = subprocess.check_output([*script, *words], env=environment, text=True).splitlines()
        programs = [path.name for path in (tmp_path / "compiled").rglob("*-cache")]
        assert kernels and not programs
        return sorted(kernels + programs)

    first = compiled_after(0)
    assert 2 <= len(first) <= 4
    assert compiled_after(1) == first


LISTING = """GPU 0: NVIDIA A100-SXM4-40GB (UUID: GPU-aa11-0)
GPU 1: NVIDIA A100-SXM4-40GB (UUID: GPU-aa22-1)
GPU 2: NVIDIA A100-SXM4-40GB (UUID: GPU-bb33-2)
  MIG 3g.20gb     Device  0: (UUID: MIG-cc44-0)
  MIG 3g.20gb     Device  1: (UUID: MIG-dd55-1)
"""


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        (None, "GPU-aa11-0 GPU-aa22-1 MIG-cc44-0 MIG-dd55-1"),
        *((nothing, "") for nothing in ("", "-1", "-1,0", "none", "3", "0,1,0", "GPU-aa", "GPU-ff,GPU-aa1", "MIG-ee")),
        ("1, 0", "GPU-aa22-1 GPU-aa11-0"),
        ("0,2,-1,1", "GPU-aa11-0 MIG-cc44-0"),
        ("1,7,0", "GPU-aa22-1"),
        ("GPU-aa2,GPU-aa11-0", "GPU-aa22-1 GPU-aa11-0"),
        ("MIG-dd55-1,MIG-cc", "MIG-dd55-1 MIG-cc44-0"),
        ("MIG-GPU-bb33-2/1/0", "MIG-GPU-bb33-2/1/0"),
    ],
)
def test_visible_devices_are_read_as_cuda_reads_them(setting, expected, write, tmp_path, monkeypatch):
    write("nvidia-smi", f"#!/bin/sh\necho '{LISTING}'\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if setting is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", setting)
    assert [gpu.identity for gpu in visible_gpus()] == expected.split()
    assert not (expected and gpus_are_hidden())


@pytest.mark.parametrize("setting", ["", "-1", "NoDevFiles"])
def test_hidden_gpus_are_named_as_the_cause_and_cuda_is_not_started(setting, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", setting)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    with pytest.raises(InputError, match=f"CUDA_VISIBLE_DEVICES is '{setting}'"):
        find_devices("gpu")
    changes = {}
    monkeypatch.setattr("hbscore.jobs.devices.owns_process", lambda: True)
    monkeypatch.setattr(jax.config, "update", changes.__setitem__)
    find_devices("auto")
    assert changes == {"jax_platforms": "cpu"}


class Card:
    platform, id = "gpu", 0


@pytest.mark.parametrize("cause", ["CUDA_ERROR_DEVICE_UNAVAILABLE", "RESOURCE_EXHAUSTED"])
def test_a_card_that_is_taken_or_full_is_named_and_auto_goes_on_without_it(cause, families, cli, monkeypatch):
    """A card in exclusive mode fails as JAX starts, and a full one may fail only at its first allocation."""
    local_devices, device_put = jax.local_devices, jax.device_put

    def devices(backend=None):
        if backend != "cpu" and cause.startswith("CUDA"):
            raise RuntimeError(f"Unable to initialize backend 'cuda': {cause}")
        return local_devices(backend="cpu") if backend == "cpu" else [Card()]

    def put(value, device=None, **more):
        if isinstance(device, Card):
            raise jax.errors.JaxRuntimeError(f"{cause}: Out of memory")
        return device_put(value, device, **more)

    globins = families / "myoglobin.a3m", families / "haemoglobin_beta.a3m"
    expected = cli("compare", *globins)[1]
    monkeypatch.setattr("hbscore.search.setup.GPU_QUERIES", 1)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(jax, "local_devices", devices)
    monkeypatch.setattr(jax, "device_put", put)
    status, table, error = cli("compare", *globins)
    assert (status, table, error.count(cause), "CPU" in error) == (0, expected, 1, True)
    status, _, error = cli("compare", *globins, "--device", "gpu")
    assert (status, cause in error, "install" in error) == (1, True, False)
    assert not hbscore.doctor(file=(said := io.StringIO())) and cause in said.getvalue()


def test_combine_and_report_ask_for_no_gpu(families, tmp_path, monkeypatch):
    globins, asked, local_devices = (families / "myoglobin.a3m", families / "haemoglobin_beta.a3m"), set(), jax.devices
    hits = hbscore.compare(*globins)
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: asked.add(backend) or local_devices("cpu"))
    hbscore.combine(*globins, tmp_path / "both.a3m")
    hbscore.report(hits, globins[0], tmp_path / "r.html", target=globins[1])
    assert asked == {"cpu"}


def test_the_command_starts_no_other_back_end_to_combine(families, cli_process):
    globins = families / "myoglobin.a3m", families / "haemoglobin_beta.a3m"
    run = cli_process("combine", *globins, env=os.environ | {"JAX_PLATFORMS": "absent"})
    assert (run.returncode, "absent" in run.stderr) == (0, False)


@pytest.mark.parametrize(
    ("queries", "settings", "kind"),
    [(2, {}, "cpu"), (300, {}, "auto"), (2, {"device": "gpu"}, "gpu"), (2, {"language_model": True}, "auto")],
)
def test_a_search_that_cannot_fill_a_gpu_is_not_given_one(queries, settings, kind, write, monkeypatch):
    def stop(job):
        raise InterruptedError(job.device)

    monkeypatch.setattr("hbscore.search.pipeline.calling_device", stop)
    path = write("many.fa", "".join(f">s{k}\nMKWLEFGHIK\n" for k in range(queries)))
    with pytest.raises(InterruptedError, match=kind):
        hbscore.compare(path, sequences=True, **settings)
