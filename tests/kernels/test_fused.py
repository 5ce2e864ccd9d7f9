"""The fused kernel's check of itself, and what follows when it fails. `test_forward.py` sets it against float64."""

import subprocess
import sys
import warnings

import jax
import numpy as np
import pytest
from made_up_blocks import drawn

from hbscore.errors import HbscoreWarning, InputError
from hbscore.kernels.forward import forward_one_by_one, forward_scores
from hbscore.kernels.gpu import card, fused
from hbscore.kernels.gpu.groups import LANES, placed
from hbscore.kernels.gpu.sample import sample

BLOCK = drawn(0, [3, 9, 20], 0.2)


@pytest.fixture
def expected():
    return forward_scores(BLOCK, BLOCK)


def warns_once_and_goes_on(expected, words):
    with pytest.warns(HbscoreWarning, match=words) as caught:
        for _ in range(2):
            np.testing.assert_allclose(forward_scores(BLOCK, BLOCK), expected, atol=1e-4)
    assert len(caught) == 1


def test_the_sample_has_gaps_strong_pairs_and_uneven_lengths():
    block = sample(LANES + 3, 32)
    bits, pairs = forward_scores(block, block), np.argwhere(np.ones((12, 12)))[1:]
    gapless = block._replace(terms=block.terms - np.float32([0, 99, 0, 0]))
    assert block.fits.all() and len(set(block.lengths % 8)) == 8 and len(set(block.scales)) > 2
    assert np.isinf(bits[0, 0]) and bits.min() < 1 and np.count_nonzero(bits > 30) > 20
    # Rounding must not decide whether a pair overflows.
    assert bits[np.isfinite(bits)].max() < 120
    assert (
        np.median(forward_one_by_one(block, block, pairs, True) - forward_one_by_one(gapless, gapless, pairs, True)) > 1
    )


def test_a_kernel_that_agrees_is_checked_once_and_used(expected, as_gpu, monkeypatch):
    own = as_gpu("fused", checked=True)
    with warnings.catch_warnings(action="error", category=HbscoreWarning):
        assert own.fuses(32, True)
        monkeypatch.setattr(card, "scanned", None)
        np.testing.assert_allclose(forward_scores(BLOCK, BLOCK), expected, atol=1e-4)


def test_pallas_that_does_not_import(expected, as_gpu, monkeypatch):
    as_gpu("fused", checked=True)
    monkeypatch.delitem(sys.modules, fused.__name__)
    monkeypatch.setitem(sys.modules, "jax.experimental.pallas", None)
    warns_once_and_goes_on(expected, "cannot be imported")


@pytest.mark.parametrize("after_its_check", [False, True])
def test_a_kernel_that_does_not_compile(after_its_check, expected, as_gpu):
    """A CPU can only interpret it."""
    own = as_gpu("fused", checked=True)
    assert not after_its_check or own.fuses(32, True)
    own.interpreted = False
    warns_once_and_goes_on(expected, "does not compile")


def test_a_kernel_that_disagrees(expected, as_gpu, monkeypatch):
    """Its edge comes back to the wrong threads, as it might on a card."""
    as_gpu("fused", checked=True)
    plain = fused.fused_forward.__wrapped__
    monkeypatch.setattr(fused, "_from_threads", lambda flat: flat.reshape(LANES, -1))
    monkeypatch.setattr(fused, "fused_forward", jax.jit(lambda *given: plain(*given), static_argnums=(3, 4, 5, 6)))
    warns_once_and_goes_on(expected, "disagrees with the scan")


def test_long_targets_get_fewer_programs_and_then_the_scan(as_gpu, monkeypatch):
    queries, scans, scan = drawn(1, [5] * 20, 0.2), [], card.scanned
    targets = [drawn(2, [length, 4], 0.1) for length in (20, 40)]
    expected = [forward_scores(queries, each) for each in targets]
    as_gpu("fused").scratch = 30
    monkeypatch.setattr(card, "scanned", lambda *given: scans.append(given[1].lengths[0]) or scan(*given))
    np.testing.assert_allclose([forward_scores(queries, each) for each in targets], expected, atol=1e-4)
    assert scans == [40]


def test_the_scan_can_be_asked_for(as_gpu, monkeypatch):
    monkeypatch.setenv("HBSCORE_GPU_KERNEL", "scan")
    assert not as_gpu("fused").fuses(32, True)
    monkeypatch.setenv("HBSCORE_GPU_KERNEL", "fast")
    with pytest.raises(InputError, match="fused or scan"):
        as_gpu("fused")


def test_the_fused_kernel_lowers_for_cuda():
    """This needs no card. It fails with a JAX that has dropped Pallas's Triton back end."""
    side = placed(sample(2, 32)).groups
    agenda = fused.Agenda(np.zeros(4, np.int32), *np.zeros(3, np.int32))
    traced = fused.fused_forward.trace(side, side, agenda, 216, 4096, True, False)
    assert "triton" in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_a_search_on_a_cpu_imports_neither_jax_nor_scipy_nor_numba(library, families):
    program = "import sys, hbscore; hbscore.compare(*sys.argv[1:], device='cpu', evalue=1); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program, families / "HTH.a3m", library], text=True).split()
    assert "hbscore.encoding.network" in modules and not {"jax", "scipy", "numba"} & set(modules)
