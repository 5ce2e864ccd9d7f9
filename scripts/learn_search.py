"""Make hbscore/data/search.npz from the reference data: the network, the panel and the calibration.

It learns three models. Two each leave out half of the judged superfamilies and clans, and give the benchmarks their
figures. The third learns from everything, and is shipped. Each is calibrated on what the others make of the families
that they never saw. Stages and checkpoints are kept in out/learning, and a second run goes on from them.

python scripts/learn_search.py           # everything, in about 45 minutes on one core
python scripts/learn_search.py half0     # the stages of one model, so that cores can share the work
"""

from pathlib import Path
from typing import Any, Literal

import cyclopts
import numpy as np
from learning.calibrating import Scored, calibrate, choose_panel, odds_of_homology, score_unseen, tune_decoding
from learning.corpus import KEPT, Corpus, block_of, kept, read_corpus, sharing, within, without
from learning.holdout import Holdout, holdouts
from learning.training import Plan, train
from measure.reference import DEFAULT_FOLDER, Reference

import hbscore
from hbscore.encoding.block import Block
from hbscore.encoding.embedding import fit_embedding
from hbscore.encoding.encoder import Encoder, encode, scored_counts
from hbscore.settings.search import ScoringSettings
from hbscore.verbs.search_model import SHIPPED, Learned, flattened

Name = Literal["half0", "half1", "shipped"]


def _learn(
    stage: str, corpus: Corpus, half: Holdout, reference: Reference, plan: Plan
) -> tuple[dict[str, Any], list[Scored]]:
    """The fields of `Learned` but for the calibration, and the scores of what was held out."""
    settings, mixture, seen = ScoringSettings(), hbscore.load_mixture(), without(corpus, half.hidden)
    columns = scored_counts(block_of(seen.domains[::8] + seen.families + seen.loose[::2]).counts, settings)
    encoder = Encoder(
        settings, mixture, kept(f"{stage}.embedding", lambda: fit_embedding(mixture, settings.drift, columns)), {}
    )
    encoder = encoder._replace(weights=train(seen, encoder, plan, KEPT / f"{stage}.pickle"))
    members = choose_panel(seen)
    counts, gaps, offsets = block_of(members)
    pairs = {pair: cells for pair, cells in reference.structural_pairs.items() if pair not in half.pairs}

    def decoding() -> np.ndarray:
        library = hbscore.build(reference.data("pairs") / "a3m")
        return tune_decoding(
            block_of([library[side] for pair in pairs for side in pair]), list(pairs.values()), encoder
        )

    def unseen() -> list[Scored]:
        # Families that were cut from one chain are neither related nor unrelated.
        lines = (reference.data("families") / "ignored.tsv").read_text().splitlines()
        ignored = {frozenset(line.split("\t")) for line in lines}
        return score_unseen(within(corpus, half.hidden), ignored, encoder, encode(block_of(members), encoder))

    fields = {
        "weights": dict(encoder.weights),
        "embedding": encoder.embedding,
        "panel": Block(counts.astype(np.float16), gaps.astype(np.float16), offsets),
        "unrelated": ~sharing([x.folds for x in members]),
        "decoding": kept(f"{stage}.decoding", decoding),
    }
    return fields, kept(f"{stage}.unseen", unseen) if half.hidden else []


def main(*names: Name, reference: Path = DEFAULT_FOLDER, seed: int = 0) -> None:
    """Learn the models named, or all three, and write each that another can calibrate."""
    data, fields, unseen = Reference(reference), {}, {}
    corpus, nothing = read_corpus(data), Holdout(frozenset(), frozenset(), [])
    halves = dict(zip(("half0", "half1", "shipped"), [*holdouts(data, corpus), nothing], strict=True))
    for name in names or halves:
        fields[name], unseen[name] = _learn(f"{name}.seed{seed}", corpus, halves[name], data, Plan(seed=seed))
    prior_odds = data.truth.related.sum() / data.truth.unrelated.sum()
    for name, own in fields.items():
        # A half is calibrated by the other alone, so that nothing of what it is judged on reaches it.
        others = [sets for other, sets in unseen.items() if other != name and sets]
        if len(others) == (2 if name == "shipped" else 1):
            calibration = calibrate([each for sets in others for each in sets])
            model = Learned(
                **own,
                calibration=calibration,
                odds=odds_of_homology([sets[0] for sets in others], calibration, prior_odds),
            )
            path = SHIPPED if name == "shipped" else KEPT / f"{name}.npz"
            np.savez_compressed(path, **flattened(**model._asdict()))
            print("wrote", path)


if __name__ == "__main__":
    cyclopts.run(main)
