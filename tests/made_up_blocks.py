"""Encoded profiles of random numbers."""

import numpy as np

from hbscore.encoding.block import PROJECTED_SIGNS, Encoded, offsets_of


def drawn(seed, lengths, sizes=0.35, dimensions=None):
    """Gaps are cheap, so most of the Forward score comes from alignments that have several."""
    rng, count = np.random.default_rng(seed), sum(lengths)
    vectors = rng.normal(size=(count, dimensions or len(PROJECTED_SIGNS)))
    vectors *= np.repeat(np.broadcast_to(sizes, len(lengths)), lengths)[:, None]
    terms = -np.column_stack([rng.uniform(-0.2, 1, count), rng.uniform(0.2, 2, (count, 3))])
    return Encoded(vectors.astype(np.float32), terms.astype(np.float32), offsets_of(lengths))


def costlier(block):
    """With gaps and matches that cost about what real ones do."""
    return block._replace(terms=block.terms - np.float32([0.2, 2, 2, 0]))


def joined(*blocks):
    lengths = np.concatenate([block.lengths for block in blocks])
    return Encoded(*(np.concatenate([block[k] for block in blocks]) for k in (0, 1)), offsets_of(lengths))


def cut_from(block, columns):
    """One profile of these columns."""
    return Encoded(block.vectors[columns], block.terms[columns], offsets_of([len(columns)]))
