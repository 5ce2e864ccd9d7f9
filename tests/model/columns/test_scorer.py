"""Each fast path, checked against 60-digit arithmetic at its worst cells and the direct formula at all."""

import jax
import numpy as np
import pytest
from oracles import precise_score, sampled_columns

import hbscore
from hbscore.model.columns import lookup, products, scorer
from hbscore.model.precise import all_pair_scores


def odd_mixture(size, low, high, seed):
    rng = np.random.default_rng(seed)
    return hbscore.Mixture(rng.dirichlet(np.ones(size)), 10 ** rng.uniform(low, high, (size, 20)))


MIXTURES = {
    "default": hbscore.load_mixture(),
    "recode3": hbscore.load_mixture("recode3.20comp"),
    "tiny alphas": odd_mixture(5, -8, 0, 1),
    "huge alphas": odd_mixture(5, 2, 9, 2),
    "a dead component": odd_mixture(5, -2, 2, 3)._replace(weights=np.array([0.5, 0, 1e-200, 0.25, 0.25])),
}


def assert_within_bound(a, b, mixture):
    scores, expected = hbscore.column_scores(a, b, mixture), all_pair_scores(a, b, mixture)
    shares = np.abs(scores - expected) / (0.01 + 1e-4 * np.abs(expected))
    assert shares.max() < 1
    i, j = np.unravel_index(shares.argmax(), shares.shape)
    assert expected[i, j] == pytest.approx(precise_score(a[i], b[j], mixture), abs=1e-5)


@pytest.mark.parametrize("deepest", [12, 1000, 1e6])
@pytest.mark.parametrize("name", MIXTURES)
def test_the_bound_holds(name, deepest):
    rng = np.random.default_rng(0)
    shapes = rng.dirichlet(np.full(20, 0.15), 100)
    counts = shapes * (shapes > 1e-6) * deepest ** rng.uniform(-0.2, 1, (100, 1))
    counts[:4] = deepest * np.array([np.eye(20)[3], np.eye(20)[4], np.full(20, 0.05), np.zeros(20)])
    assert_within_bound(counts, counts[:90], MIXTURES[name])


def test_tiles_of_uneven_sides_and_depths(either_hardware, monkeypatch):
    monkeypatch.setattr(scorer, "_TIERED_PAIRS", 1)
    rng, mixture = np.random.default_rng(1), MIXTURES["default"]
    a, b = (sampled_columns(mixture, (3000 ** rng.random(size)).astype(int), rng) for size in (1100, 140))
    assert_within_bound(a, b, mixture)


@pytest.mark.parametrize("deepest", [8, 300])
def test_a_tile_of_many_patches(deepest, monkeypatch):
    monkeypatch.setattr(products, "_CPU_ROWS", 32)
    monkeypatch.setattr(products, "_CPU_COLUMNS", 64)
    counts = sampled_columns(MIXTURES["default"], [deepest] * 240, np.random.default_rng(7)) / 1.3
    assert_within_bound(counts[:125], counts[125:], MIXTURES["default"])


@pytest.mark.parametrize(
    ("name", "deepest"), [*((name, lookup.FLOAT32_TOTAL) for name in MIXTURES), ("default", 12_000)]
)
def test_whole_numbers_are_looked_up_within_the_bound(name, deepest, monkeypatch):
    monkeypatch.delattr(scorer, "factorise")
    rng = np.random.default_rng(4)
    totals = rng.integers(deepest // 2, deepest, 600) if deepest > 5000 else (deepest ** rng.random(600)).astype(int)
    counts = rng.multinomial(totals, rng.dirichlet(np.full(20, 0.15), 600))
    # The greatest partial sums, which cancel to a small score.
    counts[:30] = rng.multinomial(deepest, rng.dirichlet(np.full(20, 2)), 30)
    counts[30:33] = deepest * np.eye(21, 20)[[3, 4, 20]]
    assert_within_bound(counts[:60], counts, MIXTURES[name])


def test_look_ups_cross_bands_and_strips_and_do_not_depend_on_company(monkeypatch):
    monkeypatch.setattr(lookup, "_MOST_QUERIES", 400)
    rng, mixture = np.random.default_rng(5), MIXTURES["default"]
    counts = sampled_columns(mixture, rng.integers(0, 300, 700), rng)
    assert_within_bound(counts, counts[:150], mixture)
    whole, part = (hbscore.column_scores(counts[first:], counts[first:300]) for first in (0, 170))
    np.testing.assert_allclose(whole[170:, 170:], part, atol=1e-5)


def test_odds_that_leave_float32_are_summed_again_as_logarithms(monkeypatch):
    monkeypatch.setattr(products, "_SHALLOW_TOTAL", 1000)
    rng, mixture = np.random.default_rng(6), MIXTURES["default"]
    counts = 70 * rng.random((200, 20)) * (rng.random((200, 20)) < 0.2)
    assert hbscore.column_scores(counts, counts, mixture).min() < -150
    assert_within_bound(counts, counts, mixture)
    # Two columns that only a very rare component explains.
    mixture = hbscore.Mixture(np.array([1, 1e-50]), np.array([[1e4] * 20, [1] * 20]))
    counts = counts / 100 + 350 * np.eye(20)[0]
    assert hbscore.column_scores(counts, counts, mixture).min() > 130
    assert_within_bound(counts, counts, mixture)


def test_ordinary_columns_never_take_the_direct_path(monkeypatch):
    monkeypatch.delattr(scorer, "all_pair_scores")
    counts = sampled_columns(MIXTURES["default"], [8] * 100, np.random.default_rng(2)) / 1.7
    scores = hbscore.column_scores(counts, counts)
    np.testing.assert_allclose(scores, scores.T, atol=1e-3)
    assert not jax.config.jax_enable_x64


def test_single_residues_and_empty_sides():
    rng, mixture = np.random.default_rng(3), MIXTURES["default"]
    residues, counts = np.eye(21, 20)[rng.integers(21, size=50)], sampled_columns(mixture, [40] * 30, rng)
    assert_within_bound(residues, counts, mixture)
    assert_within_bound(counts, residues, mixture)
    assert hbscore.column_scores(np.empty((0, 20)), counts).shape == (0, 30)


@pytest.mark.parametrize(
    ("counts", "cause"), [([[1] * 19], "shape"), ([[-1] + [0] * 19], r"a\[0, 0\]"), ([[np.nan] * 20], "finite")]
)
def test_bad_counts_are_refused(counts, cause):
    with pytest.raises(hbscore.InputError, match=cause):
        hbscore.column_scores(counts, np.eye(20))
