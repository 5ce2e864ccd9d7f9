"""Gradient ascent on the marginal likelihood, with the likelihood as one matrix product."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.scipy.special import logsumexp

from hbscore.errors import InputError
from hbscore.model.basis import CountBasis, count_basis, node_weights
from hbscore.model.mixture import Mixture
from hbscore.model.precise import TERM_SIGNS
from hbscore.model.special import log_gamma
from hbscore.settings.fitting import FitSettings

# Beyond these, float32 gradients are noise; data that wants more is not a multinomial sample.
MAX_CONCENTRATION = 2000.0
MIN_ALPHA = 1e-5
STEPS_A_CALL = 25


class Parameters(NamedTuple):
    """A mixture without constraints. Means and concentrations are apart because they converge at different rates."""

    weight_logits: Any
    mean_logits: Any
    log_concentrations: Any


def unconstrained(mixture: Mixture, slots: int) -> Parameters:
    """Padded to `slots` components with copies of the last, which a mask keeps out of the likelihood."""
    parts = np.log(np.maximum(mixture.weights, 1e-12)), np.log(mixture.means), np.log(mixture.concentrations)
    rows = np.minimum(np.arange(slots), len(mixture.weights) - 1)
    return Parameters(*(part[rows].astype(np.float32) for part in parts))


def constrained(parameters: Parameters, used: Array) -> tuple[Array, Array]:
    """Log weights and alphas."""
    concentrations = jnp.exp(jnp.minimum(parameters.log_concentrations, np.float32(np.log(MAX_CONCENTRATION))))
    alphas = jnp.maximum(jax.nn.softmax(parameters.mean_logits) * concentrations[:, None], MIN_ALPHA)
    return jax.nn.log_softmax(jnp.where(used, parameters.weight_logits, -1e30)), alphas


def basis_for(counts: np.ndarray) -> CountBasis:
    lowest = min(1.0, *(float(band[band > 0].min()) for band in np.array_split(counts, len(counts) // 2**16 + 1)))
    highs = np.maximum(np.append(counts.max(0), counts.sum(1).max()), 2).astype(float)
    shift = 0 if lowest == 1 else 1e-3
    size = 4 * int(np.ceil(np.log(highs[-1] / (lowest + shift)) / 3.5 + 1))
    basis = count_basis(np.full(21, lowest), highs, np.full(21, shift), size)
    return CountBasis(*(np.asarray(part, np.float32) for part in basis))


def mean_log_likelihood(parameters: Parameters, used: Array, counts: Array, basis: CountBasis) -> Array:
    """ln P(n) per column, multinomial coefficient included: with it the interpolated terms grow only as ln x."""
    log_weights, alphas = constrained(parameters, used)
    alphas = jnp.concatenate([alphas, alphas.sum(1, keepdims=True)], 1)[..., None]
    nodes = jnp.maximum(jnp.exp(basis.nodes) - basis.shifts[:, None], 0)
    terms = (log_gamma(nodes + alphas) - log_gamma(nodes + 1) - log_gamma(alphas)) * TERM_SIGNS[:, None].astype("f")
    weights = node_weights(counts, basis).reshape(-1, len(counts))
    joint = jnp.matmul(terms.reshape(len(terms), -1), weights, precision="highest") + log_weights[:, None]
    return logsumexp(joint, 0).mean()


def _optimizer(settings: FitSettings, steps: Any, scale: Any) -> optax.GradientTransformationExtraArgs:
    if not isinstance(settings.optimizer, str):
        return optax.with_extra_args_support(settings.optimizer)
    shapes = {"cosine": lambda t: (1 + jnp.cos(jnp.pi * t)) / 2, "linear": lambda t: 1 - t, "constant": lambda t: 1.0}

    def schedule(step: Any) -> Any:
        if callable(settings.schedule):
            return scale * settings.schedule(step)
        return scale * settings.learning_rate * shapes[settings.schedule](step / steps)

    try:
        # L-BFGS finds its own step sizes.
        made = (
            optax.lbfgs()
            if settings.optimizer == "lbfgs"
            else getattr(optax, settings.optimizer)(learning_rate=schedule)
        )
        return optax.with_extra_args_support(made)
    except (AttributeError, TypeError):
        cause = f"optimizer {settings.optimizer!r} is not one of optax's, such as adam, adamw, nadam, sgd or lbfgs"
        raise InputError(cause) from None


Stage = Callable[[Mixture, np.random.Generator, int, int, float], Mixture]


def stage_runner(counts: np.ndarray, slots: int, settings: FitSettings) -> Stage:
    """`run(mixture, rng, steps, batch size, learning-rate scale)`: one fresh run of the optimiser."""
    basis = basis_for(counts)

    @jax.jit
    def advance(carry: Any, batches: Array, used: Array, basis: CountBasis, steps: Array, scale: Array) -> Any:
        optimizer = _optimizer(settings, steps, scale)

        def step(carry: Any, batch: Array) -> tuple[Any, None]:
            def loss(parameters: Parameters) -> Array:
                return -mean_log_likelihood(parameters, used, batch, basis)

            parameters, state, taken = carry
            value, gradient = jax.value_and_grad(loss)(parameters)
            updates, state = optimizer.update(gradient, state, parameters, value=value, grad=gradient, value_fn=loss)
            moved = jax.tree.map(lambda p, u: jnp.where(taken < steps, p + u, p), parameters, updates)
            return (moved, state, taken + 1), None

        return jax.lax.scan(step, carry, batches)[0]

    start = jax.jit(lambda parameters: (parameters, _optimizer(settings, 1, 1.0).init(parameters), jnp.int32(0)))
    finish = jax.jit(constrained)

    def run(mixture: Mixture, rng: np.random.Generator, steps: int, batch_size: int, scale: float) -> Mixture:
        size, batch_size = len(mixture.weights), min(batch_size, len(counts))
        used, carry = np.arange(slots) < size, start(unconstrained(mixture, slots))
        order, wanted = np.empty(0, int), STEPS_A_CALL * batch_size
        for _ in range(0, steps, STEPS_A_CALL):
            while len(order) < wanted:
                order = np.append(order, rng.permutation(len(counts)))
            batches, order = counts[order[:wanted]].reshape(STEPS_A_CALL, batch_size, 20), order[wanted:]
            carry = advance(jax.block_until_ready(carry), batches, used, basis, np.float32(steps), np.float32(scale))
        log_weights, alphas = (np.asarray(part, np.float64)[:size] for part in finish(carry[0], used))
        weights = np.exp(np.maximum(log_weights, -30))
        return Mixture(weights / weights.sum(), alphas)

    return run
