"""The Forward scores of all pairs of two blocks of profiles, from int8 vectors, on the current device.

The Forward algorithm sums the odds of all local alignments (Durbin et al. 1998).
"""

import numpy as np

from hbscore.encoding.block import Encoded
from hbscore.kernels.cpu.lanes import forward_on_cpu
from hbscore.kernels.pair import evidence, pair_of
from hbscore.kernels.quantisation import Quantised, bits_of, quantised
from hbscore.runtime import hardware


def _as_quantised(block: Encoded | Quantised) -> Quantised:
    return block if isinstance(block, Quantised) else quantised(block)


def _only(block: Encoded | Quantised, profile: int) -> Encoded:
    return (block.dequantised if isinstance(block, Quantised) else block.some)(np.array([profile]))


def forward_one_by_one(
    queries: Encoded | Quantised, targets: Encoded | Quantised, pairs: np.ndarray, summed: bool
) -> np.ndarray:
    """Return the Forward scores in bits of `pairs` (count, 2), on the CPU.

    It serves profiles that fit no vector kernel.
    """
    return np.array([evidence(pair_of(_only(queries, q), 0, _only(targets, t), 0), summed) for q, t in pairs.tolist()])


def forward_scores(
    queries: Encoded | Quantised,
    targets: Encoded | Quantised,
    wanted: np.ndarray | None = None,
    summed: bool = True,
    *,
    may_turn: bool = False,
) -> np.ndarray:
    """Return Forward scores in bits, (queries, targets). Unless `summed`, they are the best paths' scores.

    They are right only where `wanted`, and infinite above float32's 128 bits. With `may_turn`, the sides change places
    where that is faster, so a score's last digits depend on the other profiles of the blocks.
    """
    wanted = np.ones((len(queries.lengths), len(targets.lengths)), bool) if wanted is None else wanted
    ours = _as_quantised(queries)
    theirs = ours if targets is queries else _as_quantised(targets)
    fitting = np.outer(ours.fits, theirs.fits)
    if hardware.is_accelerated():
        from hbscore.kernels.gpu.card import forward_on_device

        odds = forward_on_device(ours, theirs, wanted & fitting, summed)
    else:
        odds = forward_on_cpu(ours, theirs, wanted & fitting, summed, may_turn)
    bits, others = bits_of(odds), np.argwhere(wanted & ~fitting)
    bits[*others.T] = forward_one_by_one(queries, targets, others, summed)
    return bits
