"""Work out the loss of a batch and its gradients, through the search's own kernels.

Each related pair is set against the batch's unrelated ones. The loss is contrastive, as InfoNCE is. The Forward
kernel scores all pairs, and only those that matter to the loss get a backward pass. A second term makes structural
alignments likely, and a third holds long non-homologs down.
"""

import re
from typing import NamedTuple

import numpy as np
from learning.batches import Batch
from learning.corpus import sharing, shorter_first
from scipy.special import expit

from hbscore.encoding.block import BIAS, OPEN, Encoded, columns_of, offsets_of
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.pair import Pair, evidence, pair_of, posterior

_NATS_A_BIT = 0.5
# Every profile's errors count a little against every pair, so that scores compare across queries.
_SHARED_ERRORS = 0.05
_ALIGNMENT_WEIGHT, _BACKWARD_PAIRS = 3.0, 70
_LONG_WEIGHT, _LONG_COLUMNS, _LONG_BATCHES = 0.03, 900, 0.3


class Gradients(NamedTuple):
    loss: float
    vectors: np.ndarray
    terms: np.ndarray


def _matches(cigar: str, shape: tuple[int, int]) -> np.ndarray:
    steps = np.array(list("".join(step * int(count) for count, step in re.findall(r"(\d+)(\D)", cigar))))
    close = np.zeros(shape, np.float32)
    close[np.cumsum(steps != "D")[steps == "M"] - 1, np.cumsum(steps != "I")[steps == "M"] - 1] = 1
    return close


def _pulls(logits: np.ndarray, unrelated: np.ndarray, pairs: int) -> tuple[float, np.ndarray]:
    """Give the mean loss, and its gradient by each pair's logit."""
    odds, pulls, losses = np.exp(logits) * unrelated, np.zeros_like(logits), []
    for first in range(0, 2 * pairs, 2):
        two, rivals = slice(first, first + 2), _SHARED_ERRORS * odds
        rivals[two], rivals[:, two] = odds[two], odds[:, two]
        total = np.exp(logits[first, first + 1]) + rivals.sum()
        losses.append(np.log(total) - logits[first, first + 1])
        # A pair that is out of reach pulls less.
        rivals *= np.exp(-0.1 * losses[-1]) / total
        pulls += rivals
        pulls[first, first + 1] -= rivals.sum()
    return float(np.mean(losses)), pulls


def _sampled(pulls: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keep the strong gradients, and a sample of the weak ones that stands for them all."""
    sizes, least = np.abs(pulls), 1e-3
    while np.minimum(sizes / least, 1).sum() > _BACKWARD_PAIRS:
        least *= 1.2
    return np.sign(pulls) * np.maximum(sizes, least) * (rng.random(pulls.shape) < sizes / least)


def _long_non_homologs(encoded: Encoded, unrelated: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Choose the columns of two made-up proteins of several domains each, with no fold in common."""
    sides: list[list[int]] = [[], []]
    for profile in rng.permutation(len(unrelated)):
        side = int(encoded.lengths[sides[0]].sum() > encoded.lengths[sides[1]].sum())
        if encoded.lengths[sides[side]].sum() < _LONG_COLUMNS and unrelated[profile, sides[1 - side]].all():
            sides[side].append(profile)
    return [columns_of(encoded.offsets, np.array(side, int)) for side in sides]


def gradients_of(encoded: Encoded, batch: Batch, rng: np.random.Generator) -> Gradients:
    upper = np.triu(np.ones((len(batch.examples),) * 2, bool), 1)
    shorter = shorter_first(encoded.lengths)
    bits = forward_scores(encoded, encoded, shorter, may_turn=True)
    bits = np.where(shorter, bits, bits.T) - np.log2(np.outer(encoded.lengths, encoded.lengths))
    unrelated = upper & ~sharing([x.folds for x in batch.examples])
    loss, pulls = _pulls(np.clip(_NATS_A_BIT * bits, -60, 60), unrelated, len(batch.cigars))
    gradients = Gradients(loss, np.zeros_like(encoded.vectors), np.zeros_like(encoded.terms))
    signed = encoded.vectors * encoded.signs

    def push(rows: np.ndarray | slice, columns: np.ndarray | slice, pair: Pair, weight: float) -> None:
        strips, weight = list(posterior(pair))[::-1], float(weight) / len(batch.cigars)
        probabilities = np.concatenate([strip.probabilities for strip in strips])
        # Numbers too small for float32 are slow.
        probabilities *= probabilities > 1e-9
        sides = (
            (rows, columns, probabilities, strips[0].row_uses),
            (columns, rows, probabilities.T, strips[0].column_uses),
        )
        for own, other, chance, uses in sides:
            gradients.vectors[own] += weight * (chance @ signed[other])
            gradients.terms[own, BIAS] += weight * chance.sum(1)
            gradients.terms[own, OPEN:] += weight * uses

    # Left alone, the chance score grows with the length of long profiles, and would drown a domain that they share.
    sides = _long_non_homologs(encoded, unrelated | unrelated.T, rng)
    if rng.random() < _LONG_BATCHES and all(map(len, sides)):
        both = np.concatenate(sides)
        long = Encoded(encoded.vectors[both], encoded.terms[both], offsets_of([len(side) for side in sides]))
        pair = pair_of(long, 0, long, 1)
        excess = evidence(pair) - np.log2(long.lengths.prod()) - np.quantile(bits[unrelated], 0.9)
        push(sides[0], sides[1], pair, _LONG_WEIGHT / _LONG_BATCHES * len(batch.cigars) * expit(excess / 2))

    pulls = _NATS_A_BIT * _sampled(pulls, rng)
    for first, cigar in zip(range(0, len(pulls), 2), batch.cigars, strict=False):
        if cigar and bits[first, first + 1] < 300:
            pair = pair_of(encoded, first, encoded, first + 1)
            close = _matches(cigar, (len(pair.row_gaps), len(pair.column_gaps)))
            guided = pair.scores(0, len(close)) + close - np.float32(0.3)
            pulls[first, first + 1] += _ALIGNMENT_WEIGHT / close.sum()
            push(
                encoded.span(first),
                encoded.span(first + 1),
                pair._replace(scores=lambda *_, known=guided: known),
                -_ALIGNMENT_WEIGHT / close.sum(),
            )
    for first, second in np.argwhere(pulls):
        push(encoded.span(first), encoded.span(second), pair_of(encoded, first, encoded, second), pulls[first, second])
    return gradients
