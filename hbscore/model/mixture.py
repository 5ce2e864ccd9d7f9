"""The Dirichlet mixture (Sjolander et al. 1996): the prior on a site's background, its own residue frequencies."""

import math
from typing import Any, NamedTuple

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.runtime.display import html_table

# Far beyond any real mixture, yet logarithms and their gradients stay finite in float32.
_TINY, _HUGE = 1e-12, 1e12


class Parameters(NamedTuple):
    """A mixture without constraints. Means and concentrations are apart because they converge at different rates."""

    weight_logits: Any
    """(components,)"""
    mean_logits: Any
    """(components, 20)"""
    log_concentrations: Any
    """(components,)"""


class Mixture(NamedTuple):
    """A Dirichlet mixture: the prior on the residue frequencies of a column.

    It is a JAX pytree, so it passes through `jit`, `vmap` and `grad`. An optimiser should step `parameters()`, since
    a step on the mixture itself can make an alpha negative.

    Args:
        weights: The probability of each component, of shape (components,). They sum to one.
        alphas: Each component's positive pseudocounts, of shape (components, 20), in the order ACDEFGHIKLMNPQRSTVWY.

    Example:
        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> flat.concentrations
        array([20.])
    """

    weights: Any
    alphas: Any

    @property
    def concentrations(self) -> Any:
        """The sum of each component's alphas. The larger it is, the closer a site keeps to the component's mean."""
        return self.alphas.sum(-1)

    @property
    def means(self) -> Any:
        """Each component's mean residue frequencies."""
        return self.alphas / self.concentrations[:, None]

    @property
    def background(self) -> Any:
        """The frequency of each residue over all sites."""
        return (self.weights[:, None] * self.means).sum(0)

    def parameters(self) -> Parameters:
        """Return the mixture as an unconstrained pytree, for an optimiser. It traces under `jit`, `vmap` and `grad`.

        Returns:
            A named tuple of `weight_logits`, `mean_logits` and `log_concentrations`, which `from_parameters` turns
            back into the mixture. A weight of zero is taken as 1e-12, so that every number is finite.

        Example:
            >>> import hbscore
            >>> hbscore.load_mixture("dist.20comp").parameters().mean_logits.shape
            (20, 20)
        """
        import jax

        # NumPy arrays stay in float64, and need no compilation.
        xp: Any = jax.numpy if any(isinstance(part, jax.Array) for part in self) else np
        weights, alphas = (xp.asarray(part) for part in self)
        concentrations = alphas.sum(-1)
        return Parameters(
            xp.log(xp.maximum(weights, _TINY)), xp.log(alphas / concentrations[..., None]), xp.log(concentrations)
        )

    @classmethod
    def from_parameters(cls, parameters: Parameters) -> "Mixture":
        """Build the mixture that unconstrained parameters stand for. It traces under `jit`, `vmap` and `grad`.

        Args:
            parameters: What `parameters()` gave, after any number of an optimiser's steps.

        Returns:
            A mixture of JAX arrays, which is valid for any finite parameters: weights and alphas are kept above
            1e-12, and concentrations below 1e12.

        Example:
            >>> import hbscore, jax
            >>> parameters = hbscore.load_mixture().parameters()
            >>> stepped = jax.tree.map(lambda part: part - 100, parameters)
            >>> bool((hbscore.Mixture.from_parameters(stepped).alphas > 0).all())
            True
        """
        import jax.numpy as jnp

        if isinstance(parameters, Mixture) or not isinstance(parameters, tuple | list) or len(parameters) != 3:
            raise InputError(f"from_parameters takes what Mixture.parameters() gives, not {type(parameters).__name__}")
        log_weights, alphas = log_weights_and_alphas(Parameters(*parameters), _TINY, _HUGE)
        return cls(jnp.maximum(jnp.exp(log_weights), _TINY), alphas)

    def _repr_html_(self) -> str:
        return html_table(*component_table(validated(self)))


def log_weights_and_alphas(parameters: Parameters, min_alpha: float, max_concentration: float) -> tuple[Any, Any]:
    """Turn unconstrained parameters into log weights (K,) and alphas (K, 20), held within these limits."""
    import jax
    import jax.numpy as jnp

    concentrations = jnp.exp(jnp.minimum(parameters.log_concentrations, math.log(max_concentration)))
    alphas = jax.nn.softmax(jnp.asarray(parameters.mean_logits)) * concentrations[..., None]
    return jax.nn.log_softmax(parameters.weight_logits), jnp.maximum(alphas, min_alpha)


def component_table(mixture: Mixture) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """Return a header and a row for each component, heaviest first, with the residues that it enriches 1.5-fold."""
    rows: list[tuple[object, ...]] = []
    for k in np.argsort(-mixture.weights, kind="stable"):
        ratios = mixture.means[k] / mixture.background
        favoured = "".join(AMINO_ACIDS[i] for i in np.argsort(-ratios) if ratios[i] >= 1.5)
        rows.append((k + 1, float(mixture.weights[k]), float(mixture.concentrations[k]), favoured or "-"))
    return ("component", "weight", "concentration", "favours"), rows


def validated(mixture: Mixture) -> Mixture:
    """Return the mixture in float64 with its weights normalised, or raise InputError if it is no distribution."""
    weights, alphas = (np.asarray(part, np.float64) for part in mixture)
    if weights.ndim != 1 or not len(weights) or alphas.shape != (len(weights), 20):
        raise InputError(f"a mixture needs K weights and K x 20 alphas, not {weights.shape} and {alphas.shape}")
    if not (np.isfinite(alphas) & (alphas > 0)).all():
        raise InputError("a mixture's alphas must be positive and finite")
    if not (weights >= 0).all() or not abs(weights.sum() - 1) < 0.02:
        raise InputError(f"a mixture's weights must be non-negative and sum to 1; these sum to {weights.sum():g}")
    # Weights that are normalised already stay bit for bit, so that a mixture keeps its fingerprint.
    return Mixture(weights if abs(weights.sum() - 1) < 1e-12 else weights / weights.sum(), alphas)
