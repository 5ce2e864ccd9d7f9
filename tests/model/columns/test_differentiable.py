"""`column_scores` under JAX's transformations, against 60-digit arithmetic and the direct formula's gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import precise_score, sampled_columns

import hbscore

MIXTURE = hbscore.load_mixture()
jitted = jax.jit(hbscore.column_scores)


def assert_within_the_bound(found, a, b, mixture):
    expected = np.array([[precise_score(x, y, mixture) for y in b] for x in a])
    assert (np.abs(found - expected) <= 0.01 + 1e-4 * np.abs(expected)).all()


@pytest.mark.parametrize("name", ["dist.20comp", "recode3.20comp"])
@pytest.mark.parametrize(("most", "scale"), [(40, 0.13), (1000, 1)])
def test_traced_scores_keep_the_bound(name, most, scale):
    mixture, rng = hbscore.load_mixture(name), np.random.default_rng(most)
    a, b = (scale * sampled_columns(mixture, [0, 1, 9, most // 3, most], rng) for _ in range(2))
    b[3] = a[4]
    assert_within_the_bound(jitted(a, b, mixture), a, b, mixture)


def test_float64_keeps_it_for_raw_counts():
    a = sampled_columns(MIXTURE, [1, 300, 10**4, 10**5], np.random.default_rng(0))
    with jax.enable_x64():
        assert_within_the_bound(np.asarray(jitted(a, a, MIXTURE)), a, a, MIXTURE)


def test_gradients_are_those_of_the_direct_formula():
    rng = np.random.default_rng(1)
    a, b = (0.3 * sampled_columns(MIXTURE, depths, rng) for depths in ([0, 2, 11, 25], [1, 7, 20]))
    weights = rng.normal(size=(4, 3))
    found = jax.grad(lambda *given: (weights * hbscore.column_scores(*given)).sum(), (0, 1, 2))(a, b, MIXTURE)
    with jax.enable_x64():
        direct = jax.grad(lambda a, b, mixture: (weights * hbscore.pair_score(a[:, None], b, mixture)).sum(), (0, 1, 2))
        expected = jax.tree.map(np.asarray, jax.jit(direct)(a, b, MIXTURE))
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0.01, atol=1e-3 * np.abs(theirs).max())


def test_vmap_maps_over_counts_and_mixtures():
    counts = sampled_columns(MIXTURE, [3] * 10, np.random.default_rng(2)).reshape(2, 5, 20)
    mixtures = [MIXTURE, hbscore.load_mixture("recode3.20comp")]
    found = jax.vmap(hbscore.column_scores, (0, None, 0))(
        counts, counts[0], jax.tree.map(lambda *x: np.stack(x), *mixtures)
    )
    for scores, a, mixture in zip(found, counts, mixtures, strict=True):
        np.testing.assert_allclose(scores, hbscore.column_scores(a, counts[0], mixture), atol=0.01)


def test_plain_arrays_give_numpy_even_inside_a_traced_function():
    counts = 0.3 * sampled_columns(MIXTURE, [9] * 60, np.random.default_rng(3))
    scores = hbscore.column_scores(jnp.asarray(counts), counts)
    assert type(scores) is np.ndarray
    np.testing.assert_allclose(
        jax.jit(lambda shift: hbscore.column_scores(counts, counts) - shift)(1.0), scores - 1, atol=1e-4
    )


def test_what_is_known_of_traced_arguments_is_checked():
    with pytest.raises(hbscore.InputError, match=r"a must have the shape \(columns, 20\), not \(20,\)"):
        jitted(np.ones(20), np.ones((2, 20)))
    with pytest.raises(hbscore.InputError, match=r"b\[0, 0\] is -1"):
        jax.jit(lambda a: hbscore.column_scores(a, -np.ones((2, 20))))(np.ones((2, 20)))


def loss(mixture, a, b, real):
    return hbscore.forward_score(jnp.where(real, hbscore.column_scores(a, b, mixture) - 0.5, -jnp.inf))


def test_a_gradient_through_an_alignment_is_finite_with_empty_columns_padding_and_an_unused_component():
    a = sampled_columns(MIXTURE, [4, 0, 9, 1, 0, 0], np.random.default_rng(4))
    mixture = MIXTURE._replace(weights=np.append(0, MIXTURE.weights[1:] / MIXTURE.weights[1:].sum()))
    gradients = jax.tree.leaves(jax.grad(loss, (0, 1))(mixture, a, a, np.arange(6) < 4))
    assert all(np.isfinite(each).all() and np.abs(each).max() > 0 for each in gradients)


def test_the_planned_memory_of_that_gradient_is_small_for_many_components():
    mixture, counts = hbscore.Mixture(np.full(100, 0.01), np.ones((100, 20))), np.ones((1000, 20))
    compiled = jax.jit(jax.grad(loss)).lower(mixture, counts, counts, True).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 400e6
