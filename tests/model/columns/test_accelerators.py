"""What a CPU can check of the column and fitting kernels on a GPU: that they lower for CUDA, at full precision."""

import jax
import numpy as np
import pytest

import hbscore
from hbscore.fitting import batches, likelihood
from hbscore.model.columns import products
from hbscore.runtime import hardware

COUNTS = np.random.default_rng(0).integers(0, 9, (600, 20)).astype(np.float32)


@pytest.fixture(autouse=True)
def small_accelerator(monkeypatch):
    monkeypatch.setattr(hardware, "describe", lambda device: hardware.Hardware(True, 2**27))


def cuda_products(kernel, *arguments):
    text = jax.export.export(kernel, platforms=["cuda"])(*arguments).mlir_module()
    return [line for line in text.splitlines() if "stablehlo.dot_general" in line]


def test_column_kernels(monkeypatch):
    names, found = ["column_features", "as_query", "tile_scores", "shallow_tile_scores"], {}

    def lowering(name, kernel):
        def call(*arguments):
            if name not in found:
                found[name] = cuda_products(kernel, *arguments)
            return kernel(*arguments)

        return call

    for name in names:
        monkeypatch.setattr(products, name, lowering(name, getattr(products, name)))
    for counts in (COUNTS, COUNTS / 11):
        hbscore.column_scores(counts, counts[:20])
    assert {name: bool(lines) for name, lines in found.items()} == {name: name != "as_query" for name in names}
    assert all("HIGHEST" in line for lines in found.values() for line in lines)


def test_fitting_kernels():
    source = batches.Batches(COUNTS, 512, 0)
    (call,) = source.calls(np.random.default_rng(0), 1, 1)
    assert call.batches.pool.present.shape[1] == 512
    cuda_products(batches.pool_of, COUNTS[None], source.basis)
    lines = cuda_products(
        jax.jit(jax.grad(likelihood.mean_log_likelihood)),
        likelihood.unconstrained(hbscore.load_mixture(), 20),
        np.ones(20, bool),
        call.batches._replace(picks=call.batches.picks[0]),
        source.basis,
    )
    assert ["HIGHEST" in line for line in lines] == [True, True]
