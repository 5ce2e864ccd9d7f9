"""Choose the superfamilies and clans that no encoder is trained on, so that they can calibrate and judge it.

A clan and a superfamily can be one group of proteins under two names, and the structural pairs have no labels. HMMER
ties them to SCOP's superfamilies, so that what is held out of one source does not come back through another.
"""

import lzma
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, BinaryIO, cast

import igraph
import numpy as np
import pyhmmer
from learning.corpus import Corpus, Example
from learning.keeping import kept
from measure.reference import Reference, Split

from hbscore.alphabet import AMINO_ACIDS

_EVALUE = 1e-4
# This share of the families is held out. A group with more domains than this is worth too much to the training.
_HELD_OUT_SHARE, _MOST_DOMAINS = 0.37, 70


def _digital(name: str, letters: str) -> Any:
    return pyhmmer.easel.TextSequence(name=name, sequence=letters).digitize(pyhmmer.easel.Alphabet.amino())


def _sequences_of(examples: list[Example]) -> Any:
    """Give the examples' sequences as HMMER's targets, named by their places in the list."""
    sequences = [_digital(str(k), "".join((AMINO_ACIDS + "X")[r] for r in x.residues)) for k, x in enumerate(examples)]
    return pyhmmer.easel.DigitalSequenceBlock(pyhmmer.easel.Alphabet.amino(), sequences)


def _ties(reference: Reference, corpus: Corpus) -> dict[str, frozenset[str]]:
    """Map each Pfam family, and each side of a structural pair, to the SCOP superfamilies that HMMER finds for it."""
    # A family with several labels would tie a Pfam family to its other domains.
    scop = [x for x in corpus.domains + corpus.sequences + corpus.families if len(x.superfamilies) == 1]
    targets = _sequences_of(scop)

    def found(searches: Iterable[Any]) -> dict[str, frozenset[str]]:
        return {
            hits.query.name: frozenset().union(*(scop[int(h.name)].superfamilies for h in hits.reported))
            for hits in searches
        }

    with (
        lzma.open(reference.data("wide") / "pfam.hmm.xz") as text,
        pyhmmer.plan7.HMMFile(cast(BinaryIO, text)) as models,
    ):
        ties = found(pyhmmer.hmmsearch(list(models), targets, E=_EVALUE, cpus=1))
    paths = sorted((reference.data("pairs") / "a3m").iterdir())
    first_rows = [
        _digital(path.stem, "".join(path.read_text().split(">")[1].split("\n")[1:]).replace("-", "")) for path in paths
    ]
    return ties | found(pyhmmer.phmmer(first_rows, targets, E=_EVALUE, cpus=1))


def _groups(members: list[Example], neighbours: dict[str, set[str]]) -> list[frozenset[str]]:
    """Put the members' labels into groups, between which there is no shared member and no tie."""
    labels = sorted(frozenset().union(*(x.superfamilies for x in members)))
    edges = [(min(x.superfamilies), label) for x in members for label in x.superfamilies]
    edges += [(label, other) for label in labels for other in sorted(neighbours[label]) if other in labels]
    graph = igraph.Graph(len(labels), [(labels.index(a), labels.index(b)) for a, b in edges])
    return [frozenset(labels[k] for k in group) for group in graph.connected_components()]


def _count(examples: list[Example], labels: frozenset[str]) -> int:
    return sum(bool(x.superfamilies & labels) for x in examples)


def choose_split(reference: Reference, corpus: Corpus) -> Split:
    ties = kept("ties", lambda: _ties(reference, corpus))
    neighbours: dict[str, set[str]] = defaultdict(set)
    for example in corpus.clans + corpus.loose:
        for label in ties[example.name]:
            neighbours[label] |= example.superfamilies
            neighbours[min(example.superfamilies)].add(label)

    def with_neighbours(labels: frozenset[str]) -> frozenset[str]:
        return labels.union(*(neighbours[label] for label in labels))

    groups = _groups(corpus.families + corpus.clans, neighbours)
    sizes = np.array([[_count(corpus.families, group), _count(corpus.clans, group)] for group in groups])
    judged, held, met = frozenset[str](), np.zeros(2), np.zeros(2)
    # From the largest down, a group is held out if that brings both sources nearer to their share.
    for number in np.argsort(-sizes.sum(1), kind="stable"):
        met += sizes[number]
        is_cheap = _count(corpus.domains + corpus.sequences, with_neighbours(groups[number])) <= _MOST_DOMAINS
        if is_cheap and (_HELD_OUT_SHARE * met - held - sizes[number] / 2) @ sizes[number] > 0:
            judged, held = judged | groups[number], held + sizes[number]
    hidden = with_neighbours(judged)
    # Families of no clan have no homolog to find, but their chance hits too must be judged by a model that lacks them.
    rng = np.random.default_rng(0)
    for example in corpus.loose:
        if ties[example.name] <= hidden and (ties[example.name] or rng.random() < _HELD_OUT_SHARE):
            judged |= example.superfamilies
    pairs = [pair for pair in reference.structural_pairs if ties[pair[0]] | ties[pair[1]] <= hidden]
    return Split(judged, hidden | judged, pairs)
