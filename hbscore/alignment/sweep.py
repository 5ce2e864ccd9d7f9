"""The evidence of every pair of two blocks, in 8 bits, on whichever device is current."""

from functools import partial

import numpy as np

from hbscore import hardware
from hbscore.alignment.cpu.lanes import sweep_on_cpu
from hbscore.alignment.device import sweep_on_device
from hbscore.alignment.pair import evidence, pair_of
from hbscore.alignment.rounding import Rounded, rounded
from hbscore.encoding.block import Encoded


def _as_rounded(block: Encoded | Rounded) -> Rounded:
    return block if isinstance(block, Rounded) else rounded(block)


def _only(block: Encoded | Rounded, profile: int) -> Encoded:
    return (block.unrounded if isinstance(block, Rounded) else block.some)(np.array([profile]))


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
    with np.errstate(divide="ignore", invalid="ignore"):
        bits = np.log2(run(ours, theirs, wanted & fitting, summed), dtype=float)
    bits[np.isnan(bits)] = np.inf
    for query, target in np.argwhere(wanted & ~fitting):
        bits[query, target] = evidence(pair_of(_only(queries, query), 0, _only(targets, target), 0), summed)
    return bits
