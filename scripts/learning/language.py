"""Prepare the corpus for a language encoder: each profile gets ESM-2's states, whitened by principal components."""

from typing import NamedTuple

import numpy as np
from learning.corpus import FIVE_ROWS, Corpus, Example
from learning.states import kept_states

from hbscore.encoding.encoder import consensus_residues
from hbscore.encoding.network import Weights

# Larger inputs are leant on too early, and learned by heart.
_COMPONENTS, _SCALE = 256, 0.25
# States are the dearest part of the learning, and a batch takes only a crop of a long domain.
_LONGEST_DOMAINS = {"35M": 400, "150M": 216}


class Whitening(NamedTuple):
    size: str
    """The size of the language model, such as "35M"."""
    mean: np.ndarray
    axes: np.ndarray
    """The map from the states to their scaled principal components, (width, components)."""

    def read(self, example: Example) -> Example:
        """Give the example the states of its consensus, which then is its sequence."""
        residues = consensus_residues(example.counts)
        states = (kept_states(residues, self.size) - self.mean) @ (_SCALE * self.axes)
        return example._replace(residues=residues, states=states)

    def folded_into(self, weights: Weights) -> dict[str, np.ndarray]:
        """Fold the whitening into the weights, so that they read states as the language model gives them."""
        language_features = _SCALE * self.axes @ weights["language"]
        return {**weights, "language": language_features, "language_bias": -self.mean @ language_features}


def affordable(corpus: Corpus, size: str) -> Corpus:
    """Leave out the profiles whose states, from the model of this size, would cost more than they teach."""
    return corpus._replace(
        domains=[x for x in corpus.domains if len(x.counts) <= _LONGEST_DOMAINS[size]],
        sequences=[x for x in corpus.sequences if len(x.counts) <= _LONGEST_DOMAINS[size]],
        shallow={name: cuts[: FIVE_ROWS + 1] for name, cuts in corpus.shallow.items()},
    )


def fit_whitening(corpus: Corpus, size: str) -> Whitening:
    sample = corpus.domains[::8] + corpus.sequences[::8] + corpus.families[::4] + corpus.loose[::8]
    states = np.concatenate([kept_states(consensus_residues(x.counts), size) for x in sample], dtype=np.float32)
    variances, axes = np.linalg.eigh(np.corrcoef(states.T))
    scaled = axes[:, -_COMPONENTS:] / np.sqrt(variances[-_COMPONENTS:]) / states.std(0)[:, None]
    return Whitening(size, states.mean(0), scaled.astype(np.float32))


def with_states(corpus: Corpus, whitening: Whitening) -> Corpus:
    shallow = {x.name: list(map(whitening.read, corpus.shallow[x.name])) for x in corpus.families}
    return corpus.changed(lambda examples: list(map(whitening.read, examples)))._replace(shallow=shallow)
