"""The shipped search, on the superfamilies and clans that its encoders never saw."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal
from unittest.mock import patch

import numpy as np
import pandas
from learning.corpus import FIVE_ROWS, ONE_ROW, Corpus, Example, read_corpus
from learning.states import kept_states
from measure.reference import Reference, Truth, read_split

import hbscore
from hbscore.encoding.language.states import StateReader

EncoderName = Literal["default", "35M", "150M"]


def profiles_of(examples: list[Example]) -> list[hbscore.Profile]:
    return [hbscore.Profile(x.name, 1, x.counts, 0 * x.counts, 0 * x.counts, x.gaps) for x in examples]


def _read_from_disk(reader: StateReader, residues: np.ndarray) -> Iterator[np.ndarray]:
    """The benchmarks meet the same sequences again and again, and the training has met most of them."""
    yield kept_states(residues, reader.size).astype(np.float32)


@dataclass
class HeldOut:
    """One encoder, and the sets "families", "5 rows", "1 row" and "wide"."""

    reference: Reference
    encoder: EncoderName = "default"

    @cached_property
    def corpus(self) -> Corpus:
        return read_corpus(self.reference)

    @cached_property
    def _sets(self) -> dict[str, list[Example]]:
        families, cuts = self.corpus.families, {"5 rows": FIVE_ROWS, "1 row": ONE_ROW}
        shallow = {name: [self.corpus.shallow[x.name][cut] for x in families] for name, cut in cuts.items()}
        return {"families": families, **shallow, "wide": self.corpus.clans + self.corpus.loose}

    def held(self, name: str) -> list[Example]:
        """The members of a set that the encoders never saw."""
        judged = read_split().judged
        return [x for x in self._sets[name] if x.superfamilies & judged]

    def seen(self, name: str) -> list[Example]:
        """The members of a set that the encoders were trained on."""
        hidden = read_split().hidden
        return [x for x in self._sets[name] if not x.superfamilies & hidden]

    def truth(self, name: str) -> Truth:
        """Which pairs of `held(name)` are related, and which unrelated."""
        whole = self.reference.truth_of("wide" if name == "wide" else "families")
        return whole.among([x.name for x in self.held(name)])

    def search(self, query: Any, target: Any = None, **settings: Any) -> pandas.DataFrame:
        """Run `compare` with this encoder, or `align` if the settings have `pairs`."""
        if self.encoder != "default":
            settings["language_size"] = self.encoder
        with warnings.catch_warnings(), patch.object(StateReader, "__call__", _read_from_disk):
            warnings.filterwarnings("ignore", ".*calibrated")
            return (hbscore.align if "pairs" in settings else hbscore.compare)(query, target, **settings).to_pandas()

    def hits(self, queries: str, targets: str | None = None, **settings: Any) -> pandas.DataFrame:
        """The hits of one held-out set against another, or against itself, with a row for each direction of a pair."""
        profiles, settings = profiles_of(self.held(queries)), {"realign": False} | settings
        if targets not in (None, queries):
            return self.search(profiles, profiles_of(self.held(targets)), **settings)
        hits = self.search(profiles, **settings)
        return pandas.concat([hits, hits.rename(columns={"query": "target", "target": "query"})], ignore_index=True)

    def figures(self, name: str, **settings: Any) -> dict[str, float]:
        """The judge's coverage and errors a query, for a held-out set against itself."""
        truth = self.truth(name)
        return self.reference.figures(truth.evalues_of(self.hits(name, **settings)), truth)
