"""Fit what follows the network: the projection, the panel, the prefilter and the temperature of the posteriors."""

from itertools import product
from typing import NamedTuple

import numpy as np
from learning.corpus import ONE_ROW, Corpus, Example, example_of, sharing
from learning.language import Whitening, affordable, with_states
from learning.variation import cropped, shallow
from measure.reference import Reference

import hbscore
from hbscore.encoding.block import Block, Encoded, block_of
from hbscore.encoding.encoder import Encoder, encode
from hbscore.encoding.network import network_outputs
from hbscore.encoding.projection import fit_projection, projected
from hbscore.indexing.prefilter import Prefilter, fit_prefilter
from hbscore.kernels.decoding import most_accurate
from hbscore.kernels.pair import pair_of
from hbscore.kernels.regions import tempered
from hbscore.settings.search import HitSettings

_PANEL_SCOP, _PANEL_PFAM, _PANEL_COLUMNS, _SHORTEST = 352, 128, 170, 50
# The panel's outputs are kept to this step, so that they pack well.
_OUTPUT_STEP = 1 / 32


class Trained(NamedTuple):
    """A trained network. It encodes examples, which bring the language model's states with them."""

    encoder: Encoder
    whitening: Whitening | None

    def afresh(self, examples: list[Example]) -> list[Example]:
        """Give the examples states of their own, since a fragment's are not those that it had in the whole."""
        return list(map(self.whitening.read, examples)) if self.whitening else examples

    def outputs(self, examples: list[Example]) -> np.ndarray:
        weights = self.encoder.weights
        language_features = (
            np.concatenate([x.states @ weights["language"] for x in examples]) if self.whitening else None
        )
        return network_outputs(weights, block_of(examples), language_features)

    def wide(self, examples: list[Example]) -> Encoded:
        return encode(block_of(examples), self.encoder, self.outputs(examples))

    def shipped_weights(self) -> dict[str, np.ndarray]:
        """Give the weights as a search reads them: without the side task's, and for states that are not whitened."""
        weights = {name: values for name, values in self.encoder.weights.items() if not name.startswith("structure")}
        return self.whitening.folded_into(weights) if self.whitening else weights


class Finished(NamedTuple):
    """What `finish` fits. All but `encoded` are fields of `Learned`."""

    projection: np.ndarray
    prefilter: Prefilter
    panel: Block
    panel_outputs: np.ndarray
    unrelated: np.ndarray
    encoded: Encoded
    """The panel's projected vectors."""


def distinct(examples: list[Example], count: int, rng: np.random.Generator) -> list[Example]:
    """Draw examples that are all of different superfamilies."""
    shuffled = (examples[k] for k in rng.permutation(len(examples)))
    chosen = list({min(x.superfamilies): x for x in shuffled if len(x.counts) >= _SHORTEST}.values())
    return [chosen[k] for k in rng.permutation(len(chosen))[:count]]


def _choose_panel(corpus: Corpus) -> list[Example]:
    rng = np.random.default_rng(0)
    chosen = distinct(corpus.domains + corpus.families, _PANEL_SCOP, rng)
    chosen += distinct(corpus.clans + corpus.loose, _PANEL_PFAM, rng)
    return [cropped(shallow(x, corpus, rng) if k % 7 == 0 else x, _PANEL_COLUMNS, rng) for k, x in enumerate(chosen)]


def finish(corpus: Corpus, trained: Trained) -> Finished:
    if trained.whitening:
        corpus = with_states(affordable(corpus, trained.whitening.size), trained.whitening)
    # The codebook serves best what it was fitted on, so it meets alignments, HMMER3 profiles and sequences.
    sequences = [corpus.shallow[x.name][ONE_ROW] for x in corpus.families[::6]]
    stride = max(len(corpus.clans + corpus.loose) // 200, 1)
    sample = trained.wide(corpus.families[::2] + (corpus.clans + corpus.loose)[::stride] + sequences)
    members, projection = _choose_panel(corpus), fit_projection(sample)
    block, unrelated = block_of(members), ~sharing([x.folds for x in members])
    outputs = np.round(trained.outputs(members) / _OUTPUT_STEP) * _OUTPUT_STEP
    encoded = projected(encode(block, trained.encoder, outputs), projection)
    return Finished(
        projection,
        fit_prefilter(projected(sample, projection), encoded, unrelated),
        Block(block.counts.astype(np.float16), block.gaps.astype(np.float16), block.offsets),
        outputs[: None if trained.whitening else 0].astype(np.float16),
        unrelated,
        encoded,
    )


def tune_decoding(names: list[tuple[str, str]], data: Reference, trained: Trained, finished: Finished) -> np.ndarray:
    """Choose the scale and offset of scores that give these structural pairs the best sensitivity and precision."""
    library, references = hbscore.build(data.data("pairs") / "a3m"), [data.structural_pairs[pair] for pair in names]
    examples = [example_of(side, library[side].counts, library[side].gaps, "", {}) for pair in names for side in pair]
    sides = projected(trained.wide(trained.afresh(examples)), finished.projection)
    pairs = [pair_of(sides, 2 * k, sides, 2 * k + 1) for k in range(len(names))]

    def merit(setting: tuple[float, float]) -> float:
        figures = []
        for pair, reference in zip(pairs, references, strict=True):
            cells = most_accurate(tempered(pair, *setting), HitSettings.min_confidence).cells
            right = len(set(map(tuple, cells.tolist())) & set(map(tuple, reference.tolist())))
            judged = (np.isin(cells[:, 0], reference[:, 0]) | np.isin(cells[:, 1], reference[:, 1])).sum()
            figures.append((right / len(reference), right / max(judged, 1)))
        return float(np.log(np.mean(figures, 0)) @ (1, 1.5))

    return np.array(max(product((0.6, 0.75, 0.9), (-0.1, 0, 0.1)), key=merit))
