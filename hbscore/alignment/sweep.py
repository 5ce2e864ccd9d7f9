"""The evidence of every pair of two blocks, in 8 bits, on whichever device is current."""

from functools import partial

import numpy as np

from hbscore import hardware
from hbscore.alignment.cpu.lanes import sweep_on_cpu
from hbscore.alignment.gpu.card import bits_of, sweep_on_device
from hbscore.alignment.pair import evidence, pair_of
from hbscore.alignment.rounding import Rounded, rounded
from hbscore.encoding.block import Encoded


def _as_rounded(block: Encoded | Rounded) -> Rounded:
    return block if isinstance(block, Rounded) else rounded(block)


def _only(block: Encoded | Rounded, profile: int) -> Encoded:
    return (block.unrounded if isinstance(block, Rounded) else block.some)(np.array([profile]))


def swept_alone(queries: Encoded | Rounded, targets: Encoded | Rounded, pairs: np.ndarray, summed: bool) -> np.ndarray:
    """The bits of these (pairs, 2), one by one on the CPU: for profiles that fit no vector kernel."""
    return np.array([evidence(pair_of(_only(queries, q), 0, _only(targets, t), 0), summed) for q, t in pairs.tolist()])


def sweep(
    queries: Encoded | Rounded,
    targets: Encoded | Rounded,
    wanted: np.ndarray | None = None,
    summed: bool = True,
    *,
    may_turn: bool = False,
) -> np.ndarray:
    """Bits (queries, targets), right only where `wanted`. Above float32's 128 bits they are infinite.

    With `may_turn`, the sides change places where that is faster, and a result's last bits depend on its company.
    """
    wanted = np.ones((len(queries.lengths), len(targets.lengths)), bool) if wanted is None else wanted
    ours = _as_rounded(queries)
    theirs = ours if targets is queries else _as_rounded(targets)
    fitting = np.outer(ours.fits, theirs.fits)
    run = sweep_on_device if hardware.current().accelerated else partial(sweep_on_cpu, may_turn=may_turn)
    bits, others = bits_of(run(ours, theirs, wanted & fitting, summed)), np.argwhere(wanted & ~fitting)
    bits[*others.T] = swept_alone(queries, targets, others, summed)
    return bits
