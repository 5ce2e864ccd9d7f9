"""A network holds down the chance hits of families that it has seen. Held-out families show by how much."""

from typing import NamedTuple

import numpy as np
from learning.calibrating import scored
from learning.corpus import Corpus, Example, block_of, sharing
from learning.holdout import Holdout

from hbscore.encoding.block import Block
from hbscore.encoding.encoder import Encoder, encode
from hbscore.significance.calibration import chances_of, log_p_values
from hbscore.significance.probability import fit_odds
from hbscore.verbs.search_model import Learned

# The chances at which E-values are read in a library of a few hundred profiles.
_LEVELS = np.log([1e-2, 2e-3, 4e-4])


class Unseen(NamedTuple):
    """ln P of pairs with a held-out member."""

    unrelated: np.ndarray
    """From families and clans, deep and shallow."""
    families: np.ndarray
    related: np.ndarray
    """Which of `families` are."""


def measure_unseen(model: Learned, encoder: Encoder, corpus: Corpus, half: Holdout) -> Unseen:
    panel = encode(Block(*(x.astype(np.float32) for x in model.panel[:2]), model.panel.offsets), encoder)[0]

    def pairs(examples: list[Example]) -> tuple[np.ndarray, np.ndarray]:
        bits, nulls = scored(block_of(examples), encoder, panel)
        chances = chances_of(nulls, nulls, model.calibration)
        related, held = (
            sharing([x.superfamilies for x in examples]),
            [bool(x.superfamilies & half.judged) for x in examples],
        )
        counted = (related | ~sharing([x.folds for x in examples])) & ~np.eye(len(bits), dtype=bool) & np.c_[held]
        return log_p_values(bits, chances, model.calibration)[counted], related[counted]

    shallow = [cuts[k % len(cuts)] for k, cuts in enumerate(corpus.shallow.values())]
    sets = [pairs(examples) for examples in (corpus.families, corpus.clans, shallow)]
    return Unseen(np.concatenate([log_p[~related] for log_p, related in sets]), *sets[0])


def corrected(model: Learned, measured: list[Unseen]) -> Learned:
    """P raised by the factor that held-out families need, and the odds of homology fitted on them."""
    unrelated, families, related = (np.concatenate(parts) for parts in zip(*measured, strict=True))
    shift = float(np.mean(_LEVELS - np.quantile(unrelated, np.exp(_LEVELS))))
    print(f"unseen families need P times {np.exp(shift):.2f}")
    log_chances = np.append(
        0, np.minimum(model.calibration.log_chances[1:] + shift, model.calibration.log_chances[1:] / 2)
    )
    return model._replace(
        calibration=model.calibration._replace(log_chances=log_chances),
        odds=fit_odds(np.minimum(families + shift, families / 2), related),
    )
