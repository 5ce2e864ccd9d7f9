"""Encode profiles for the score of the search, which adds drift, composition and context to the paper's.

    s_ij = g_i g_j <e_i - k m_Q, e_j - k m_T> + <c_i, c_j> + b_i + b_j - shift

e is a column's embedding, m its profile's mean embedding, and k the setting `composition`. The gain g, context c and
bias b come from the network. An exact score puts the drifted column score in the place of <e_i, e_j>.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import Block, Encoded, PaperTerm
from hbscore.encoding.embedding import Embedding, embed
from hbscore.encoding.network import OUTPUTS, Weights, network_outputs
from hbscore.model.mixture import Mixture
from hbscore.settings.search import ScoringSettings

# A short profile's mean composition is shrunk as if it had this many typical columns besides.
_COMPOSITION_PRIOR = 10
_GAIN, _BIAS, _GAPS, _CONTEXT = slice(0, 1), slice(1, 2), slice(2, 5), slice(5, None)
# From residues, as numbers from 0 with -1 for the unknown, to their states, a run of rows at a time.
Reader = Callable[[np.ndarray], Iterator[np.ndarray]]


class Encoder(NamedTuple):
    """All that it takes to encode a profile: the settings, the mixture, its embedding and the network's weights."""

    settings: ScoringSettings
    mixture: Mixture
    embedding: Embedding
    weights: Weights
    reader: Reader | None = None
    """The language model, for weights that were trained on its states."""


def scored_counts(counts: np.ndarray, settings: ScoringSettings) -> np.ndarray:
    """Apply `sharpening` to counts, which keeps their totals, and then `count_exponent`, which lowers them."""
    totals = counts.sum(1, keepdims=True)
    if settings.sharpening != 1:
        raised = (counts / np.maximum(totals, 1e-30)) ** settings.sharpening
        counts = raised * (totals / np.maximum(raised.sum(1, keepdims=True), 1e-30))
    return counts * np.maximum(totals, 1) ** (settings.count_exponent - 1)


def centred(embedded: np.ndarray, block: Block, encoder: Encoder) -> np.ndarray:
    """Take a share of each profile's composition bias from its columns' embeddings. Empty columns stay empty."""
    filled, starts = block.counts.any(1, keepdims=True), block.offsets[:-1]
    sums = np.add.reduceat((embedded - encoder.embedding.centre) * filled, starts)
    excess = sums / (np.add.reduceat(filled, starts, dtype=np.float32) + _COMPOSITION_PRIOR)
    return (embedded - encoder.settings.composition * np.repeat(excess, np.diff(block.offsets), 0)) * filled


def _gains(outputs: Any) -> Any:
    xp = outputs.__array_namespace__()
    return xp.exp(0.7 * xp.tanh(outputs[:, _GAIN]))


def assembled(paper: Any, outputs: Any, settings: ScoringSettings) -> tuple[Any, Any]:
    """Join centred embeddings and the network's outputs into the vectors and terms of `Encoded`.

    It takes NumPy arrays in a search, and JAX arrays in training. Outputs of zero leave the paper's score and the
    settings as they are.
    """
    xp = outputs.__array_namespace__()
    # A run of unknown residues must not gather score from its context.
    filled = xp.any(paper != 0, axis=1, keepdims=True)
    vectors = xp.concat([paper * _gains(outputs), 0.5 * outputs[:, _CONTEXT] * filled], axis=1)
    costs = np.array([settings.gap_open / 2, settings.gap_open / 2, settings.gap_extend], np.float32)
    gaps = -costs * xp.exp(1.2 * xp.tanh(0.4 * outputs[:, _GAPS]))
    return vectors, xp.concat([0.3 * outputs[:, _BIAS] * filled - settings.shift / 2, gaps], axis=1)


def consensus_residues(counts: np.ndarray) -> np.ndarray:
    """Return each column's commonest residue as a number from 0, or -1 for an empty column."""
    return np.where(counts.any(1), counts.argmax(1), -1).astype(np.int8)


def outputs_of(block: Block, encoder: Encoder) -> np.ndarray:
    """Run the network, and the language model if there is one. No setting changes the result, (columns, OUTPUTS)."""
    if encoder.reader is None:
        return network_outputs(encoder.weights, block)
    residues, weights = consensus_residues(block.counts), encoder.weights
    language_features = [
        states @ weights["language"] for span in block.spans for states in encoder.reader(residues[span])
    ]
    return network_outputs(weights, block, np.concatenate(language_features) + weights["language_bias"])


def encode(block: Block, encoder: Encoder, outputs: np.ndarray | None = None) -> Encoded:
    """Encode a block. No profile's result depends on another's. `outputs` are those of `outputs_of`, if known."""
    settings, counts = encoder.settings, scored_counts(block.counts, encoder.settings)
    used = np.full(OUTPUTS, settings.context)
    used[_GAPS] = settings.column_gaps
    if outputs is None:
        outputs = outputs_of(block, encoder) if used.any() else np.zeros((len(counts), OUTPUTS), np.float32)
    outputs, embedded = outputs * used, embed(counts, encoder.embedding)
    vectors, terms = assembled(centred(embedded, block, encoder), outputs, settings)
    return Encoded(vectors, terms, block.offsets, PaperTerm(counts, embedded, _gains(outputs)[:, 0]))
