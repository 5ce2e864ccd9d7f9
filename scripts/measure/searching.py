"""The product's search, cross-validated: each query meets the model that never saw its superfamily or clan."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas
from learning.corpus import KEPT, Corpus, Example, read_corpus
from learning.holdout import Holdout, holdouts
from measure.reference import Reference

import hbscore
from hbscore.verbs.search import run_search


def search_without(half: int, query: Any, target: Any = None, pairs: Any = None, **settings: Any) -> pandas.DataFrame:
    """`compare`, or `align` if there are pairs, with the model that scripts/learn_search.py made without this half."""
    command, learned = "compare" if pairs is None else "align", KEPT / f"half{half}.npz"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*calibrated")
        return run_search(command, query, target, pairs, None, "tsv", False, None, None, settings, learned).to_pandas()


@dataclass
class CrossValidation:
    reference: Reference

    @cached_property
    def corpus(self) -> Corpus:
        return read_corpus(self.reference)

    @cached_property
    def halves(self) -> list[Holdout]:
        return holdouts(self.reference, self.corpus)

    def held(self, half: int, name: str) -> list[Example]:
        """Of the set "families" or "clans"."""
        return [x for x in getattr(self.corpus, name) if x.superfamilies & self.halves[half].judged]

    def against_all(self, name: str, library: hbscore.Library, **settings: Any) -> pandas.DataFrame:
        """Each half's queries against the whole set."""
        queries = ([library[x.name] for x in self.held(half, name)] for half in (0, 1))
        hits = pandas.concat(search_without(half, own, library, **settings) for half, own in enumerate(queries))
        return hits[hits["query"] != hits["target"]]

    def within_halves(self, name: str, library: hbscore.Library, **settings: Any) -> pandas.DataFrame:
        """Each half against itself, so that neither side of a pair was seen."""
        halves = ([library[x.name] for x in self.held(half, name)] for half in (0, 1))
        return pandas.concat(search_without(half, own, **settings) for half, own in enumerate(halves))
