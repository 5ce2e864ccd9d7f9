"""Two halves of the judged superfamilies and clans, each with all that must go when it is held out.

A clan and a superfamily can be one group of proteins under two names, and the structural pairs have no labels. HMMER
ties them to SCOP's superfamilies, so that what is held out of one source does not come back through another.
"""

import lzma
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple, cast

import igraph
import numpy as np
import pyhmmer
from learning.corpus import Corpus, Example
from learning.keeping import kept
from measure.reference import Reference

from hbscore.alphabet import AMINO_ACIDS

EVALUE = 1e-4


class Holdout(NamedTuple):
    judged: frozenset[str]
    """The superfamilies and clans whose members are this half's queries."""
    hidden: frozenset[str]
    """Those, and every label that HMMER ties to one of them."""
    pairs: list[tuple[str, str]]
    """The structural pairs that are tied to no superfamily that is left in."""


def _digital(name: str, letters: str) -> Any:
    return pyhmmer.easel.TextSequence(name=name, sequence=letters).digitize(pyhmmer.easel.Alphabet.amino())


def sequences_of(examples: list[Example]) -> Any:
    """As HMMER's targets, named by their places."""
    sequences = [_digital(str(k), "".join((AMINO_ACIDS + "X")[r] for r in x.residues)) for k, x in enumerate(examples)]
    return pyhmmer.easel.DigitalSequenceBlock(pyhmmer.easel.Alphabet.amino(), sequences)


def _ties(reference: Reference, corpus: Corpus) -> dict[str, frozenset[str]]:
    """From each Pfam family and each side of a structural pair to the SCOP superfamilies that it finds."""
    # A family with several labels would tie a Pfam family to its other domains.
    scop = [x for x in corpus.domains + corpus.sequences + corpus.families if len(x.superfamilies) == 1]
    targets = sequences_of(scop)

    def found(searches: Iterable[Any]) -> dict[str, frozenset[str]]:
        return {
            hits.query.name: frozenset().union(*(scop[int(h.name)].superfamilies for h in hits.reported))
            for hits in searches
        }

    with (
        lzma.open(reference.data("wide") / "pfam.hmm.xz") as text,
        pyhmmer.plan7.HMMFile(cast(BinaryIO, text)) as models,
    ):
        ties = found(pyhmmer.hmmsearch(list(models), targets, E=EVALUE, cpus=1))
    paths = sorted((reference.data("pairs") / "a3m").iterdir())
    first_rows = [
        _digital(path.stem, "".join(path.read_text().split(">")[1].split("\n")[1:]).replace("-", "")) for path in paths
    ]
    return ties | found(pyhmmer.phmmer(first_rows, targets, E=EVALUE, cpus=1))


def holdouts(reference: Reference, corpus: Corpus) -> list[Holdout]:
    ties = kept("ties", lambda: _ties(reference, corpus))
    neighbours: dict[str, set[str]] = defaultdict(set)
    for example in corpus.clans + corpus.loose:
        for label in ties[example.name]:
            neighbours[label] |= example.superfamilies
            neighbours[min(example.superfamilies)].add(label)
    members = corpus.families + corpus.clans
    labels = sorted(frozenset().union(*(x.superfamilies for x in members)))
    edges = [(min(x.superfamilies), label) for x in members for label in x.superfamilies]
    edges += [(label, other) for label in labels for other in sorted(neighbours[label]) if other in labels]
    groups = igraph.Graph(len(labels), [(labels.index(a), labels.index(b)) for a, b in edges]).connected_components()
    groups = [frozenset(labels[k] for k in group) for group in groups]
    sizes = np.array(
        [[sum(bool(x.superfamilies & g) for x in side) for side in (corpus.families, corpus.clans)] for g in groups]
    )
    halves, totals = [frozenset[str]()] * 2, np.zeros((2, 2))
    for group in np.argsort(-sizes.sum(1), kind="stable"):
        half = int(np.argmin(totals @ sizes[group]))
        halves[half], totals[half] = halves[half] | groups[group], totals[half] + sizes[group]
    hiding = [judged.union(*(neighbours[label] for label in judged)) for judged in halves]
    # Families of no clan have no homolog to find, but their chance hits too must be judged by a model that lacks them.
    for number, example in enumerate(corpus.loose):
        half = next((k for k in (0, 1) if example.superfamilies <= hiding[k]), number % 2)
        halves[half] |= example.superfamilies
    results, waiting = [], list(reference.structural_pairs)
    for number, judged in enumerate(halves):
        hidden = judged | hiding[number]
        tied = {pair: ties[pair[0]] | ties[pair[1]] for pair in waiting}
        # Pairs that are tied to nothing suit either half, and are shared out.
        pairs = [p for k, p in enumerate(waiting) if tied[p] <= hidden and (tied[p] or number or k % 2)]
        waiting = [pair for pair in waiting if pair not in pairs]
        results.append(Holdout(judged, hidden, pairs))
    return results
