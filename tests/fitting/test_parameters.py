"""The unconstrained form of a mixture, checked by round trips and against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import hbscore
from hbscore import Mixture

RNG = np.random.default_rng(0)
EXTREME = Mixture(np.array([0.7, 0.3, 0.0]), RNG.uniform(0.5, 2, (3, 20)) * [[1e-8], [1], [1e5]])


def round_trip(mixture):
    return Mixture.from_parameters(mixture.parameters())


@pytest.mark.parametrize("transform", [lambda function: function, jax.jit], ids=["eager", "jit"])
def test_a_round_trip_gives_the_mixture_back(transform):
    assert all(np.isfinite(part).all() for part in transform(Mixture.parameters)(EXTREME))
    back = transform(round_trip)(EXTREME)
    np.testing.assert_allclose(back.weights, EXTREME.weights, atol=1e-6)
    np.testing.assert_allclose(back.alphas, EXTREME.alphas, rtol=1e-5)


def test_a_batch_of_mixtures_is_mapped():
    batch = Mixture(np.stack([EXTREME.weights] * 2), np.stack([EXTREME.alphas, 2 * EXTREME.alphas]))
    np.testing.assert_allclose(jax.jit(jax.vmap(round_trip))(batch).alphas, batch.alphas, rtol=1e-5)


def test_huge_steps_leave_a_valid_mixture_and_finite_gradients():
    def logarithms(parameters):
        return sum(jnp.log(part).sum() for part in Mixture.from_parameters(parameters))

    evaluated = jax.jit(lambda parameters: (Mixture.from_parameters(parameters), jax.grad(logarithms)(parameters)))
    for size in (1e2, 1e4, 1e30):
        steps = jax.tree.map(lambda part, size=size: size * RNG.normal(size=part.shape), EXTREME.parameters())
        mixture, gradients = evaluated(optax.apply_updates(EXTREME.parameters(), steps))
        assert (hbscore.load_mixture(mixture).weights > 0).all()
        assert all(np.isfinite(part).all() for part in gradients)


def test_the_gradient_is_that_of_finite_differences():
    def value(parameters):
        mixture = Mixture.from_parameters(parameters)
        return mixture.background[0] + mixture.weights @ jnp.log(mixture.concentrations)

    at = Mixture(np.array([0.6, 0.3, 0.1]), RNG.uniform(0.5, 2, (3, 20))).parameters()
    direction = jax.tree.map(lambda part: RNG.normal(size=part.shape), at)
    evaluated = jax.jit(jax.value_and_grad(value))
    ahead, behind = (evaluated(jax.tree.map(lambda x, d, h=h: x + h * d, at, direction))[0] for h in (0.01, -0.01))
    slope = sum(np.vdot(*each) for each in zip(evaluated(at)[1], direction, strict=True))
    assert slope == pytest.approx(float(ahead - behind) / 0.02, abs=1e-3)


def test_a_mixture_is_not_taken_for_its_parameters():
    with pytest.raises(hbscore.InputError, match="not Mixture"):
        Mixture.from_parameters(EXTREME)
