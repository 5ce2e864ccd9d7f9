"""Augment the data by varying profiles, since a network that sees one unchanged learns it by heart."""

import numpy as np
from learning.corpus import Corpus, Example

from hbscore.profiles.counting import effective_counts


def cropped(example: Example, longest: int, rng: np.random.Generator) -> Example:
    start = rng.integers(max(len(example.counts) - longest, 0) + 1)
    return example.cut(slice(start, start + longest))


def drawn(example: Example, rng: np.random.Generator) -> Example:
    """Make a profile as if the family had few rows, each an independent draw that leans towards the first."""
    rows, first = int(np.exp(rng.uniform(0, 3.4))), np.eye(21)[example.residues, :20]
    if rows == 1:
        return example._replace(counts=first, gaps=0 * example.gaps)
    lean, full = rng.uniform(0.1, 0.6), example.counts.astype(float) + 1e-6
    others = rng.multinomial(rows - 1, 0.9999 * (lean * first + (1 - lean) * full / full.sum(1, keepdims=True)))
    return example._replace(counts=effective_counts((first + others) / rows), gaps=0 * example.gaps)


def jittered(example: Example, rng: np.random.Generator) -> Example:
    """Add noise to a profile, as if other homologs had been collected."""
    totals = example.counts.sum(1, keepdims=True)
    shares = (example.counts / np.maximum(totals, 1e-9)) ** rng.uniform(0.85, 1.25)
    shares = rng.standard_gamma(shares * rng.uniform(20, 120))
    shares /= np.maximum(shares.sum(1, keepdims=True), 1e-30)
    return example._replace(counts=effective_counts(shares * totals / totals.max()))


def shallow(example: Example, corpus: Corpus, rng: np.random.Generator) -> Example:
    """Make a profile of few rows: a family's own rows where they are known, and otherwise drawn ones."""
    cuts = corpus.shallow.get(example.name, [])
    if cuts and cuts[0].superfamilies == example.superfamilies:
        return cuts[rng.integers(len(cuts))]
    return drawn(example, rng) if example.counts.sum(1).max() > 1 else example
