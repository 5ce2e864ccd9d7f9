"""Draw batches of related pairs, in which all other pairs serve as unrelated ones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from learning.corpus import Corpus, Example
from learning.plan import Plan
from learning.variation import cropped, drawn, jittered, shallow

from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.network import APART

# Short crops make room for more pairs. Aligned pairs cannot be cropped.
_LONGEST, _LONGEST_ALIGNED, _NON_HOMOLOGS = 180, 216, 6
_ALIGNED_PAIRS, _MEMBRANE_BATCHES, _JITTERED = 0.3, 0.3, 0.5
# The chance that a pair's first and second profile have few rows.
_DEEP, _SHALLOW, _UNEVEN = (0.05, 0.05), (0.8, 0.8), (1.0, 0.0)
_HYDROPHOBIC = [AMINO_ACIDS.index(residue) for residue in "AFGILMVW"]


class Batch(NamedTuple):
    examples: list[Example]
    """Related pairs come first, one after another, and then profiles with no partner."""
    cigars: list[str | None]
    """The structural alignment of each pair that has one."""


def _groups(examples: list[Example]) -> list[list[Example]]:
    members = defaultdict(list)
    for example in examples:
        for label in sorted(example.superfamilies):
            members[label].append(example)
    return [group for group in members.values() if len(group) > 1]


def _some(pool: list[Example], rng: np.random.Generator) -> list[Example]:
    return [pool[k] for k in rng.permutation(len(pool))[:_NON_HOMOLOGS]]


class Batches:
    """Draws batches. Each keeps to one source, or a profile's source would give its partner away."""

    def __init__(self, corpus: Corpus, plan: Plan) -> None:
        self._corpus, self._plan = corpus, plan
        sources = {"domains": 1 - plan.families - plan.clans, "families": plan.families, "clans": plan.clans}
        self._groups = {source: _groups(getattr(corpus, source)) for source in sources}
        self._sources = {source: share for source, share in sources.items() if self._groups[source]}
        self._groups["with sequences"] = _groups(corpus.domains + corpus.sequences)
        self._aligned = {}
        for source, examples in (("domains", corpus.domains), ("with sequences", corpus.domains + corpus.sequences)):
            named = {x.name: x for x in examples if len(x.counts) <= _LONGEST_ALIGNED}
            self._aligned[source] = [(named[a], named[b]) for a, b in corpus.cigars if a in named and b in named]
        paired = {x.name for group in self._groups["domains"] for x in group}
        self._single = [x for x in corpus.domains if x.name not in paired]
        # SCOP has few membrane proteins, and a model that never meets them as non-homologs takes them for one family.
        self._greasy = [x for x in corpus.loose if x.counts[:, _HYDROPHOBIC].sum() > 0.6 * x.counts.sum()]

    def _pair(self, source: str, chances: np.ndarray, few_rows: tuple[float, float], rng: np.random.Generator) -> Batch:
        aligned, cigar = self._aligned.get(source), None
        if aligned and rng.random() < _ALIGNED_PAIRS:
            two = list(aligned[rng.integers(len(aligned))])
            cigar = self._corpus.cigars[two[0].name, two[1].name]
        else:
            group = self._groups[source][rng.choice(len(chances), p=chances)]
            two = [group[k] for k in rng.choice(len(group), 2, replace=False)]
        two = [shallow(x, self._corpus, rng) if rng.random() < few else x for x, few in zip(two, few_rows, strict=True)]
        two = two if cigar else [cropped(x, _LONGEST, rng) for x in two]
        return Batch([jittered(x, rng) if rng.random() < _JITTERED else x for x in two], [cigar])

    def draw(self, rng: np.random.Generator) -> Batch:
        plan, shares = self._plan, np.array(list(self._sources.values()))
        source = str(rng.choice(list(self._sources), p=shares / shares.sum()))
        depths = rng.choice(3, p=[1 - plan.shallow - plan.uneven, plan.shallow, plan.uneven])
        few_rows = (_DEEP, _SHALLOW, _UNEVEN)[depths]
        source = "with sequences" if source == "domains" and few_rows != _DEEP and rng.random() < 0.5 else source
        pools = [self._greasy] * (source == "clans" or rng.random() < _MEMBRANE_BATCHES)
        pools += {"clans": [self._corpus.loose] * 2, "families": []}.get(source, [self._single])
        non_homologs = [
            cropped(drawn(x, rng) if rng.random() < np.mean(few_rows) else x, 2 * _LONGEST // 3, rng)
            for pool in pools
            for x in _some(pool, rng)
        ]
        chances = np.array([len(group) for group in self._groups[source]]) ** 0.6
        examples: list[Example] = []
        cigars: list[str | None] = []
        room = plan.columns - sum(len(x.counts) + APART for x in non_homologs)
        while room > 0:
            pair = self._pair(source, chances / chances.sum(), few_rows, rng)
            room -= sum(len(x.counts) + APART for x in pair.examples)
            if room >= 0:
                examples += pair.examples
                cigars += pair.cigars
        # Users' files have gap frequencies or lack them, whatever their depth.
        kept = [np.repeat(rng.random(2) < (0.85, 0.6), (3, 1)) for _ in examples + non_homologs]
        return Batch([x._replace(gaps=x.gaps * k) for x, k in zip(examples + non_homologs, kept, strict=True)], cigars)
