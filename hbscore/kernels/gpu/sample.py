"""Made-up profiles, on which kernels check themselves."""

import numpy as np

from hbscore.encoding.block import Encoded, offsets_of
from hbscore.kernels.quantisation import Quantised, quantised

_LONGEST = 41


def sample(count: int, dimensions: int, longest: int = _LONGEST) -> Quantised:
    """Make profiles of uneven lengths and scales: pieces of one ancestor, with columns lost and noise added.

    So pairs range from non-homologs to relatives whose alignments need gaps. The first overflows against itself.
    """
    rng, ancestor = np.random.default_rng(count), np.random.default_rng(0).normal(size=(2 * longest, dimensions))
    lengths = np.append([longest, 1], rng.integers(2, longest, count - 2))
    kept = np.concatenate([np.sort(rng.choice(length + length // 4, length, replace=False)) for length in lengths])
    shares, sizes = (np.append(first, rng.uniform(0.1, top, count - 1)) for first, top in ((1, 1), (0.6, 0.35)))
    shares, sizes = (np.repeat(each, lengths)[:, None] for each in (shares, sizes * np.sqrt(32 / dimensions)))
    vectors = sizes * (shares * ancestor[kept] + (1 - shares) * rng.normal(size=(len(kept), dimensions)))
    terms = -rng.uniform([0, 0.5, 0.2, 0.2], [0.6, 3, 2, 2], (len(kept), 4))
    return quantised(Encoded(vectors.astype(np.float32), terms.astype(np.float32), offsets_of(lengths)))
