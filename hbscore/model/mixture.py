"""The prior on site backgrounds."""

from typing import Any, NamedTuple

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.display import html_table
from hbscore.errors import InputError


class Mixture(NamedTuple):
    """A Dirichlet mixture, and a JAX pytree: `weights` (components,) sum to one, `alphas` is (components, 20)."""

    weights: Any
    alphas: Any

    @property
    def concentrations(self) -> Any:
        return self.alphas.sum(-1)

    @property
    def means(self) -> Any:
        """Each component's mean residue frequencies."""
        return self.alphas / self.concentrations[:, None]

    @property
    def background(self) -> Any:
        """The frequency of each residue over all sites."""
        return (self.weights[:, None] * self.means).sum(0)

    def _repr_html_(self) -> str:
        return html_table(*component_table(validated(self)))


def component_table(mixture: Mixture) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """Components by falling weight, with the residues that each makes at least half as common again."""
    rows: list[tuple[object, ...]] = []
    for k in np.argsort(-mixture.weights, kind="stable"):
        ratios = mixture.means[k] / mixture.background
        favoured = "".join(AMINO_ACIDS[i] for i in np.argsort(-ratios) if ratios[i] >= 1.5)
        rows.append((k + 1, float(mixture.weights[k]), float(mixture.concentrations[k]), favoured or "-"))
    return ("component", "weight", "concentration", "favours"), rows


def validated(mixture: Mixture) -> Mixture:
    """The mixture in float64 with its weights normalised, or an error if it is no distribution."""
    weights, alphas = (np.asarray(part, np.float64) for part in mixture)
    if weights.ndim != 1 or not len(weights) or alphas.shape != (len(weights), 20):
        raise InputError(f"a mixture needs K weights and K x 20 alphas, not {weights.shape} and {alphas.shape}")
    if not (np.isfinite(alphas) & (alphas > 0)).all():
        raise InputError("a mixture's alphas must be positive and finite")
    if not (weights >= 0).all() or not abs(weights.sum() - 1) < 0.02:
        raise InputError(f"a mixture's weights must be non-negative and sum to 1; these sum to {weights.sum():g}")
    # Weights that are normalised already stay bit for bit, so that a mixture keeps its fingerprint.
    return Mixture(weights if abs(weights.sum() - 1) < 1e-12 else weights / weights.sum(), alphas)
