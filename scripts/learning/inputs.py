"""Lay a batch out as the network takes it in training: padded to one size, with its dropout."""

from typing import NamedTuple

import numpy as np
from learning.corpus import Example
from learning.plan import Plan

from hbscore.encoding.block import block_of
from hbscore.encoding.network import INPUTS, Dropout, laid_out


class Layout(NamedTuple):
    places: np.ndarray
    """The row of the padded batch that each column takes."""
    size: int

    def spread(self, values: np.ndarray, blank: float = 0) -> np.ndarray:
        padded = np.full((self.size, values.shape[1]), blank, values.dtype)
        padded[self.places] = values
        return padded


class Inputs(NamedTuple):
    laid: np.ndarray
    structure: np.ndarray
    states: np.ndarray
    dropout: Dropout


def _mask(share: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return (rng.integers(256, size=shape, dtype=np.uint8) >= 256 * share) * np.float32(1 / (1 - share))


def inputs_of(examples: list[Example], plan: Plan, rng: np.random.Generator) -> tuple[Layout, Inputs]:
    places, laid = laid_out(block_of(examples))
    layout = Layout(places, plan.columns)
    structure, states = (np.concatenate([getattr(x, name) for x in examples]) for name in ("structure", "states"))
    return layout, Inputs(
        layout.spread(laid[places]),
        layout.spread(structure, -1),
        layout.spread(states * _mask(plan.state_dropout, states.shape, rng)),
        Dropout(
            _mask(plan.feature_dropout, (plan.columns, INPUTS), rng),
            _mask(plan.dropout, (plan.columns, plan.width), rng),
        ),
    )
