"""Checked against exact column scores, the network run in one piece, and the formula of each setting."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hbscore
from hbscore.encoding.block import SIGNS, block_of
from hbscore.encoding.encoder import encode
from hbscore.encoding.network import laid_out, network_outputs, run_network
from hbscore.indexing.model import load_model
from hbscore.settings.search import ScoringSettings


@pytest.fixture(scope="module")
def encoder():
    return load_model(ScoringSettings(), hbscore.load_mixture(), raw=False).encoder


@pytest.fixture(scope="module")
def profiles(families):
    return list(hbscore.build(families))


def test_without_the_network_the_score_is_the_drifted_column_score(encoder, profiles):
    plain = replace(encoder.settings, context=False, column_gaps=False, composition=0, shift=0.8, gap_open=9)
    block = block_of([p for p in profiles if p.name in ("fn3", "RRM_1", "lamprey_globin", "Pkinase")])
    encoded = encode(block, encoder._replace(settings=plain))
    totals, raised = block.counts.sum(1, keepdims=True), block.counts**1.25
    counts = raised / raised.sum(1, keepdims=True) * np.where(totals > 1, totals**0.7, totals)
    errors = (encoded.vectors * SIGNS) @ encoded.vectors.T - np.log2(
        0.7 * 2 ** hbscore.column_scores(counts, counts) + 0.3
    )
    assert errors.std() < 0.07
    assert abs(errors.mean()) < 0.01
    np.testing.assert_allclose(encoded.terms, np.tile([-0.4, -4.5, -4.5, -0.6], (len(counts), 1)), rtol=1e-6)


def test_a_profile_is_encoded_the_same_in_any_company(encoder, profiles):
    together = encode(block_of(profiles), encoder)
    for number, profile in enumerate(profiles):
        alone = encode(block_of([profile]), encoder)
        np.testing.assert_array_equal(alone.vectors, together.vectors[together.span(number)])
        np.testing.assert_array_equal(alone.terms, together.terms[together.span(number)])


def test_chunks_of_the_network_join_without_a_seam(encoder, profiles):
    block = block_of(profiles)
    places, laid = laid_out(block)
    whole = jax.jit(run_network)(encoder.weights, laid, None).outputs
    np.testing.assert_allclose(network_outputs(encoder.weights, block), whole[places], atol=1e-4)


def test_unknown_residues_gather_no_score(write):
    (hit,) = hbscore.compare(*[write("x.fa", f">x\nW{'X' * 300}\n")] * 2, evalue=np.inf)
    assert hit.matches == 1
    assert hit.evalue > 0.01


def test_numpy_on_a_cpu_and_jax_on_an_accelerator_agree(encoder, profiles, as_gpu):
    block = block_of(profiles)
    on_cpu = encode(block, encoder)
    as_gpu("scan")
    on_gpu = encode(block, encoder)
    np.testing.assert_allclose(on_gpu.vectors, on_cpu.vectors, atol=2e-3)
    np.testing.assert_allclose(on_gpu.terms, on_cpu.terms, atol=2e-3)
    assert (on_gpu.vectors != on_cpu.vectors).any()
