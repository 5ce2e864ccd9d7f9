"""One model's way from the corpus to all but its calibration. Each stage is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from learning.calibrating import Scored, calibration_sets, scored
from learning.corpus import Corpus, Example, block_of, example_of, within, without
from learning.finishing import Finished, Trained, finish, tune_decoding
from learning.holdout import Holdout
from learning.keeping import KEPT, kept
from learning.language import Whitening, affordable, fit_whitening, with_states
from learning.lessons import Lesson, lessons_of
from learning.plan import FIRST, HALF, SHIPPED, Plan
from learning.training import train
from measure.reference import Reference

import hbscore
from hbscore.encoding.embedding import fit_embedding
from hbscore.encoding.encoder import Encoder, scored_counts
from hbscore.encoding.projection import projected
from hbscore.indexing.learned import Learned
from hbscore.settings.search import ScoringSettings
from hbscore.significance.calibration import Calibration

Kind = Literal["default", "language"]


@dataclass
class Model:
    part: str
    kind: Kind
    reference: Reference
    everything: Corpus
    holdout: Holdout
    parent: "Model | None" = None
    """The model that this one goes on from. It must have seen nothing that is hidden from this one."""
    teacher: "Model | None" = None
    """The language encoder with the same holdout, which the default one also learns from."""
    unlabelled: Sequence[Example] = ()

    @property
    def name(self) -> str:
        return f"{self.part}.{self.kind}"

    @cached_property
    def _whitening(self) -> Whitening | None:
        if self.kind == "default":
            return None
        if self.parent:
            return self.parent.trained.whitening
        seen = without(affordable(self.everything), self.holdout.hidden)
        return kept(f"{self.part}.whitening", lambda: fit_whitening(seen))

    @cached_property
    def _corpus(self) -> Corpus:
        return with_states(affordable(self.everything), self._whitening) if self._whitening else self.everything

    @cached_property
    def _lessons(self) -> list[Lesson]:
        assert self.teacher
        seen = without(affordable(self.everything), self.holdout.hidden)
        examples = [x for x in self.unlabelled if not x.superfamilies & self.holdout.hidden]
        examples += seen.domains + seen.sequences + seen.families + seen.clans + seen.loose
        return list(lessons_of(examples, self.teacher.trained))

    def _after(self, stage: str, start: Encoder, plan: Plan, corpus: Corpus | None = None) -> Encoder:
        def weights() -> dict[str, np.ndarray]:
            seen, lessons = without(corpus or self._corpus, self.holdout.hidden), self._lessons if plan.lessons else []
            return train(seen, start, plan, KEPT / f"{stage}.pickle", lessons)

        return start._replace(weights=kept(f"{stage}.weights", weights))

    def _first(self) -> Encoder:
        """Where both encoders of a half begin."""
        settings, mixture, seen = (
            ScoringSettings(),
            hbscore.load_mixture(),
            without(self.everything, self.holdout.hidden),
        )
        columns = scored_counts(block_of(seen.domains[::8] + seen.families + seen.loose[::2]).counts, settings)
        embedding = kept(f"{self.part}.embedding", lambda: fit_embedding(mixture, settings.drift, columns))
        return self._after(f"{self.part}.first", Encoder(settings, mixture, embedding, {}), FIRST, self.everything)

    @cached_property
    def trained(self) -> Trained:
        encoder, plans = (self.parent.trained.encoder, SHIPPED) if self.parent else (self._first(), HALF)
        for number, plan in enumerate(plans[self.kind]):
            encoder = self._after(f"{self.name}.{number}", encoder, plan)
        return Trained(encoder, self._whitening)

    @cached_property
    def finished(self) -> Finished:
        return kept(f"{self.name}.finished", lambda: finish(without(self._corpus, self.holdout.hidden), self.trained))

    def _decoding(self) -> np.ndarray:
        pairs = {
            pair: cells for pair, cells in self.reference.structural_pairs.items() if pair not in self.holdout.pairs
        }
        library = hbscore.build(self.reference.data("pairs") / "a3m")
        sides = [example_of(side, library[side].counts, library[side].gaps, "", {}) for pair in pairs for side in pair]
        encoded = projected(self.trained.wide(self.trained.afresh(sides)), self.finished.projection)
        return tune_decoding(encoded, list(pairs.values()))

    def _unseen(self) -> dict[str, Scored]:
        # Families that were cut from one chain are neither related nor unrelated.
        lines = (self.reference.data("families") / "ignored.tsv").read_text().splitlines()
        ignored = {frozenset(line.split("\t")) for line in lines}
        sets = calibration_sets(within(self._corpus, self.holdout.hidden), self.trained)
        return {name: scored(examples, ignored, self.trained, self.finished) for name, examples in sets}

    @cached_property
    def unseen(self) -> dict[str, Scored]:
        """What it makes of the profiles that were hidden from it."""
        return kept(f"{self.name}.unseen", self._unseen)

    def prepare(self) -> None:
        """Go through the stages that need no other model."""
        _ = self.unseen if self.holdout.hidden else self.finished

    def learned(self, calibration: Calibration, odds: np.ndarray) -> Learned:
        (encoder, whitening), finished = self.trained, self.finished
        weights = {name: values for name, values in encoder.weights.items() if not name.startswith("structure")}
        return Learned(
            weights=whitening.folded_into(weights) if whitening else weights,
            embedding=encoder.embedding,
            calibration=calibration,
            decoding=kept(f"{self.name}.decoding", self._decoding),
            odds=odds,
            **{name: value for name, value in finished._asdict().items() if name in Learned._fields},
        )
