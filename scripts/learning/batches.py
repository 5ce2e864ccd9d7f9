"""Batches of related pairs, in which all other pairs serve as unrelated ones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from learning.corpus import Corpus, Example

from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.network import APART
from hbscore.profiles.counting import effective_counts

COLUMNS = 12288
_LONGEST = 300
_SOURCES = {"domains": 0.76, "families": 0.13, "clans": 0.11}
_SHALLOW_BATCHES, _ALIGNED_PAIRS, _MEMBRANE_BATCHES, _JITTERED = 0.35, 0.3, 0.3, 0.5
_HYDROPHOBIC = [AMINO_ACIDS.index(residue) for residue in "AFGILMVW"]


class Batch(NamedTuple):
    examples: list[Example]
    """Related pairs, one after another; then profiles with no partner."""
    cigars: list[str | None]
    """For each pair, its structural alignment if it has one."""


def cropped(example: Example, longest: int, rng: np.random.Generator) -> Example:
    start = rng.integers(max(len(example.counts) - longest, 0) + 1)
    return example.cut(slice(start, start + longest))


def drawn(example: Example, rng: np.random.Generator) -> Example:
    """As if the family had few rows, each an independent draw that leans towards the first."""
    rows, first = int(np.exp(rng.uniform(0, 3.4))), np.eye(21)[example.residues, :20]
    if rows == 1:
        return example._replace(counts=first, gaps=0 * example.gaps)
    lean, full = rng.uniform(0.1, 0.6), example.counts.astype(float) + 1e-6
    others = rng.multinomial(rows - 1, 0.9999 * (lean * first + (1 - lean) * full / full.sum(1, keepdims=True)))
    return example._replace(counts=effective_counts((first + others) / rows), gaps=0 * example.gaps)


def jittered(example: Example, rng: np.random.Generator) -> Example:
    """As if other homologs had been collected: a network that sees a profile unchanged learns it by heart."""
    totals = example.counts.sum(1, keepdims=True)
    shares = (example.counts / np.maximum(totals, 1e-9)) ** rng.uniform(0.85, 1.25)
    shares = rng.standard_gamma(shares * rng.uniform(20, 120))
    shares /= np.maximum(shares.sum(1, keepdims=True), 1e-30)
    return example._replace(counts=effective_counts(shares * totals / totals.max()))


def shallow(example: Example, corpus: Corpus, rng: np.random.Generator) -> Example:
    """From a family's own rows where they are known."""
    cuts = corpus.shallow.get(example.name, [])
    if cuts and cuts[0].superfamilies == example.superfamilies:
        return cuts[rng.integers(len(cuts))]
    return drawn(example, rng) if example.counts.sum(1).max() > 1 else example


def _groups(examples: list[Example]) -> list[list[Example]]:
    members = defaultdict(list)
    for example in examples:
        for label in sorted(example.superfamilies):
            members[label].append(example)
    return [group for group in members.values() if len(group) > 1]


class Batches:
    """A batch keeps to one source, or a profile's source would give its partner away."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        self._groups = {source: _groups(getattr(corpus, source)) for source in _SOURCES}
        self._groups["with sequences"] = _groups(corpus.domains + corpus.sequences)
        self._aligned = {}
        for source, examples in (("domains", corpus.domains), ("with sequences", corpus.domains + corpus.sequences)):
            named = {x.name: x for x in examples if len(x.counts) <= _LONGEST}
            self._aligned[source] = [(named[a], named[b]) for a, b in corpus.cigars if a in named and b in named]
        paired = {x.name for group in self._groups["domains"] for x in group}
        self._single = [x for x in corpus.domains if x.name not in paired]
        # SCOP has few membrane proteins, and a model that never meets them as strangers takes them for one family.
        self._greasy = [x for x in corpus.loose if x.counts[:, _HYDROPHOBIC].sum() > 0.6 * x.counts.sum()]

    def _pair(self, source: str, chances: np.ndarray, few_rows: float, rng: np.random.Generator) -> Batch:
        aligned, cigar = self._aligned.get(source), None
        if aligned and rng.random() < _ALIGNED_PAIRS:
            two = list(aligned[rng.integers(len(aligned))])
            cigar = self._corpus.cigars[two[0].name, two[1].name]
        else:
            group = self._groups[source][rng.choice(len(chances), p=chances)]
            two = [group[k] for k in rng.choice(len(group), 2, replace=False)]
        two = [shallow(x, self._corpus, rng) if rng.random() < few_rows else x for x in two]
        two = [cropped(x, _LONGEST, rng) for x in two]
        return Batch([jittered(x, rng) if rng.random() < _JITTERED else x for x in two], [cigar])

    def draw(self, rng: np.random.Generator) -> Batch:
        source = str(rng.choice(list(_SOURCES), p=list(_SOURCES.values())))
        few_rows = 0.8 if rng.random() < _SHALLOW_BATCHES else 0.05
        source = "with sequences" if source == "domains" and few_rows > 0.5 and rng.random() < 0.5 else source
        pools = [self._greasy] * (source == "clans" or rng.random() < _MEMBRANE_BATCHES)
        pools += {"clans": [self._corpus.loose] * 2, "families": []}.get(source, [self._single])
        strangers = [pool[k] for pool in pools for k in rng.choice(len(pool), 7, replace=False)]
        strangers = [
            cropped(drawn(x, rng) if rng.random() < few_rows else x, 2 * _LONGEST // 3, rng) for x in strangers
        ]
        chances = np.array([len(group) for group in self._groups[source]]) ** 0.6
        examples, cigars, room = [], [], COLUMNS - sum(len(x.counts) + APART for x in strangers)
        while room > 0:
            pair = self._pair(source, chances / chances.sum(), few_rows, rng)
            room -= sum(len(x.counts) + APART for x in pair.examples)
            if room >= 0:
                examples, cigars = examples + pair.examples, cigars + pair.cigars
        # Users' files have gap frequencies or lack them, whatever their depth.
        kept = [np.repeat(rng.random(2) < (0.85, 0.6), (3, 1)) for _ in examples + strangers]
        return Batch([x._replace(gaps=x.gaps * k) for x, k in zip(examples + strangers, kept, strict=True)], cigars)
