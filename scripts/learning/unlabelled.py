"""Profiles with no labels, each with the labels that HMMER ties it to, so that it is hidden along with them."""

from pathlib import Path

import pyhmmer
from learning.corpus import Corpus, Example, example_of
from learning.holdout import EVALUE, sequences_of

import hbscore

# PADLOC has many profiles of each family.
_STRIDES = {"tigrfams.hmm": 1, "padloc.hmm": 4}


def _tied(path: Path, stride: int, labelled: list[Example]) -> list[Example]:
    with pyhmmer.plan7.HMMFile(path) as file:
        models = [model for number, model in enumerate(file) if number % stride == 0]
    library, examples = hbscore.build(path), []
    for hits in pyhmmer.hmmsearch(models, sequences_of(labelled), E=EVALUE, cpus=1):
        profile, found = library[hits.query.name], [labelled[int(hit.name)] for hit in hits.reported]
        own = example_of(profile.name, profile.counts, profile.gaps, f"large.{profile.name}.1.1", {})
        superfamilies = own.superfamilies.union(*(x.superfamilies for x in found))
        examples.append(own._replace(superfamilies=superfamilies, folds=own.folds.union(*(x.folds for x in found))))
    return examples


def read_unlabelled(large: Path, corpus: Corpus) -> list[Example]:
    """From the folder that the reference data's large/make.py writes."""
    labelled = corpus.families + corpus.clans + corpus.loose
    return [x for name, stride in _STRIDES.items() for x in _tied(large / name, stride, labelled)]
