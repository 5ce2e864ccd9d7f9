"""What can be checked of accelerators on a CPU: several devices, lowering for CUDA, and few compilations."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import hbscore
from hbscore import hardware
from hbscore.alignment import batches, forward, posterior, viterbi
from hbscore.columns import scorer
from hbscore.search import embedding, first_pass

ON_THREE_DEVICES = """
import sys, hbscore
from hbscore.alignment import forward
kernel, seen = forward.sum_strip, set()
def watched(*arguments):
    results = kernel(*arguments)
    seen.add(results[0].device.id)
    return results
forward.sum_strip = watched
hbscore.compare(sys.argv[1], output=sys.argv[2], tile_size=300)
print(sorted(seen))
"""
KERNELS = {
    batches: ["products"],
    forward: ["sum_strip"],
    viterbi: ["best_strip"],
    posterior: ["log_sum_strip", "posterior_strip"],
    scorer: ["column_features", "as_query", "tile_scores"],
    embedding: ["_project", "_log_odds", "_log_evidence"],
    first_pass: ["word_sums"],
}


def test_all_local_devices_are_used(library, tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    used = subprocess.check_output(
        [sys.executable, "-c", ON_THREE_DEVICES, library, tmp_path / "three"], env=environment
    )
    hbscore.compare(library, output=tmp_path / "one", tile_size=300, device="cpu")
    assert used.strip() == b"[0, 1, 2]"
    assert (tmp_path / "three").read_text() == (tmp_path / "one").read_text()


def test_every_kernel_lowers_for_cuda_at_full_precision(library, monkeypatch):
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
    profiles = hbscore.Library(library)
    hbscore.align(profiles["fn3"], profiles["RRM_1"], exact=True)
    first_pass.first_pass_scores([np.ones((9, 16))], [np.ones((9, 16))], np.ones(16), np.ones((1, 1), bool))
    assert sorted(modules) == sorted(name for names in KERNELS.values() for name in names)
    products = [
        line for text in modules.values() for line in text.splitlines() if "dot_general" in line and "stablehlo" in line
    ]
    assert products
    assert all("HIGHEST" in line for line in products)
    assert modules["sum_strip"].count("stablehlo.while") == 1


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu_is_an_error(library, cli):
    status, _, error = cli("compare", library, "--device", "gpu")
    assert (status, "no GPU" in error, "cuda" in error) == (1, True, True)


def test_few_shapes_are_compiled_and_other_lengths_reuse_them(write, cli_process, tmp_path):
    def compiled_after(seed):
        lengths = np.random.default_rng(seed).integers(20, 250, 24)
        path = write(
            "s.fa", "".join(f">s{k}\n{hbscore.simulate(int(n), seed=k)['a']}\n" for k, n in enumerate(lengths))
        )
        environment = os.environ | {"HBSCORE_CACHE": str(tmp_path)}
        assert cli_process("compare", path, "--sequences", "-E", 100, env=environment).returncode == 0
        return sorted((tmp_path / "compiled").glob("*-cache"))

    first = compiled_after(0)
    assert 5 <= len(first) <= 16
    assert compiled_after(1) == first
