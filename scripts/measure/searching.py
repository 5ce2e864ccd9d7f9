"""The product's search, cross-validated: each query meets the model that never saw its superfamily or clan."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas
from learning.corpus import FIVE_ROWS, ONE_ROW, Corpus, Example, read_corpus
from learning.holdout import Holdout, holdouts
from learning.keeping import KEPT
from learning.stages import Kind
from learning.states import kept_pieces
from measure.reference import Reference

import hbscore
from hbscore.api.search import Request, run_search


def profiles_of(examples: list[Example]) -> list[hbscore.Profile]:
    return [hbscore.Profile(x.name, 1, x.counts, 0 * x.counts, 0 * x.counts, x.gaps) for x in examples]


@dataclass
class CrossValidation:
    reference: Reference
    kind: Kind

    @cached_property
    def corpus(self) -> Corpus:
        return read_corpus(self.reference)

    @cached_property
    def halves(self) -> list[Holdout]:
        return holdouts(self.reference, self.corpus)

    @cached_property
    def sets(self) -> dict[str, list[Example]]:
        families, cuts = self.corpus.families, {"5 rows": FIVE_ROWS, "1 row": ONE_ROW}
        shallow = {name: [self.corpus.shallow[x.name][cut] for x in families] for name, cut in cuts.items()}
        return {"families": families, **shallow, "wide": self.corpus.clans + self.corpus.loose}

    def held(self, half: int, name: str) -> list[Example]:
        return [x for x in self.sets[name] if x.superfamilies & self.halves[half].judged]

    def model(self, half: int) -> Path:
        return KEPT / f"half{half}.{self.kind}.npz"

    def search(self, half: int, query: Any, target: Any = None, pairs: Any = None, **settings: Any) -> pandas.DataFrame:
        """`compare`, or `align` if there are pairs, with the model that was learned without this half."""
        command, settings["language_model"] = "compare" if pairs is None else "align", self.kind == "language"
        # ESM-2's states are the same for every model, and most are on disk from the training.
        with warnings.catch_warnings(), patch("hbscore.indexing.model.StateReader", lambda _: kept_pieces):
            warnings.filterwarnings("ignore", ".*calibrated")
            hits = run_search(Request(command, query, target, settings, pairs=pairs, learned=self.model(half)))
        return hits.to_pandas()

    def _library(self, half: int, name: str) -> Path:
        """One for each half, so that each keeps its index."""
        path = KEPT / "libraries" / f"half{half}.{name}.h5"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            hbscore.build(profiles_of(self.sets[name]), path).close()
        return path

    def against_all(self, queries: str, targets: str, **settings: Any) -> pandas.DataFrame:
        """Each half's queries against a whole set. Within one set, a pair of one half is listed once."""
        frames = []
        for half in (0, 1):
            other = None if targets == queries else self._library(half, targets)
            hits = self.search(half, self._library(half, queries), other, **settings)
            asking = hits[["query"] if other else ["query", "target"]].isin([x.name for x in self.held(half, queries)])
            frames.append(hits.assign(half=half)[asking.any(axis=1) & (hits["query"] != hits["target"])])
        return pandas.concat(frames)

    def by_query(self, hits: pandas.DataFrame, queries: str, targets: str) -> pandas.DataFrame:
        """From `against_all`: a row for each query and target, by the model that lacks the query."""
        if queries == targets:
            hits = pandas.concat([hits, hits.rename(columns={"query": "target", "target": "query"})])
        half_of = {x.name: half for half in (0, 1) for x in self.held(half, queries)}
        return hits[hits["query"].map(half_of) == hits["half"]][["query", "target", "evalue", "probability"]]

    def within_halves(self, name: str, **settings: Any) -> pandas.DataFrame:
        """Each half against itself, so that neither side of a pair was seen."""
        return pandas.concat(self.search(half, profiles_of(self.held(half, name)), **settings) for half in (0, 1))
