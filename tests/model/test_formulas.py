"""Checked against 60-digit arithmetic, SciPy's Dirichlet-multinomial, finite differences and the paper's limits."""

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from oracles import column, precise_score, sampled_columns
from scipy.stats import dirichlet_multinomial, entropy

import hbscore

MIXTURE = hbscore.load_mixture("dist.20comp")
COLUMNS = sampled_columns(MIXTURE, [1, 2, 5, 9, 30, 200], np.random.default_rng(0))


def test_pair_score_under_jit_and_vmap():
    with jax.enable_x64():
        scores = jax.jit(jax.vmap(hbscore.pair_score, (0, 0, None)))(COLUMNS, COLUMNS[::-1] / 3, MIXTURE)
    expected = [precise_score(a, b, MIXTURE) for a, b in zip(COLUMNS, COLUMNS[::-1] / 3, strict=True)]
    np.testing.assert_allclose(scores, expected, atol=1e-9)


def test_gradients_in_the_counts_and_the_mixture():
    with jax.enable_x64():
        check_grads(jax.jit(hbscore.pair_score), (COLUMNS[2] + 0.1, COLUMNS[3] + 0.1, MIXTURE), 1, ["rev"], eps=1e-7)


def test_likelihood_posterior_and_mean():
    for counts in COLUMNS:
        joint = MIXTURE.weights * [dirichlet_multinomial.pmf(counts, a, counts.sum()) for a in MIXTURE.alphas]
        means = (counts + MIXTURE.alphas) / (counts.sum() + MIXTURE.alphas.sum(1, keepdims=True))
        with jax.enable_x64():
            assert hbscore.log_likelihood(counts, MIXTURE) == pytest.approx(np.log(joint.sum()))
            np.testing.assert_allclose(hbscore.component_posterior(counts, MIXTURE), joint / joint.sum(), atol=1e-9)
            np.testing.assert_allclose(hbscore.posterior_mean(counts, MIXTURE), joint @ means / joint.sum())


def test_two_residues_score_as_the_matrix():
    np.testing.assert_allclose(hbscore.column_scores(np.eye(20), np.eye(20)), hbscore.matrix().bits, atol=1e-5)


def test_a_residue_against_a_column_scores_as_a_profile():
    with jax.enable_x64():
        log_odds = np.log2(np.asarray(hbscore.posterior_mean(COLUMNS, MIXTURE)) / MIXTURE.background)
    np.testing.assert_allclose(hbscore.column_scores(COLUMNS, np.eye(20)), log_odds, atol=1e-5)


def test_deep_columns_score_as_minus_the_jensen_shannon_divergence():
    p, q = np.random.default_rng(1).dirichlet(np.ones(20), 2)
    divergence = entropy(0.25 * p + 0.75 * q, base=2) - 0.25 * entropy(p, base=2) - 0.75 * entropy(q, base=2)
    per_count = hbscore.column_scores([250_000 * p], [750_000 * q])[0, 0] / 1e6
    assert per_count == pytest.approx(-divergence, rel=2e-3)


@pytest.mark.parametrize(
    ("a", "b", "bits"),
    [
        ("W1", "W1", 4.282910),
        ("L5 I3 V2", "I1", 2.070868),
        ("L5 I3 V2", "L2.5 M1.5 F0.25", 1.457216),
        ("D60 E40", "K70 R30", -199.788522),
        ("G1000", "G999 A1", 6.098702),
        ("", "W3", 0),
    ],
)
def test_reference_values(a, b, bits):
    assert hbscore.column_scores([column(a)], [column(b)])[0, 0] == pytest.approx(bits, abs=2e-5)
