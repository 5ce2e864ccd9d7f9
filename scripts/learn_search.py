"""Make hbscore/data/search.npz from the reference data: the network, the panel and the calibration.

It learns three models. Two each leave out half of the judged superfamilies and clans: they give the benchmarks their
figures, and show how unseen families differ from seen ones. The third learns from everything, and is shipped.
Stages and checkpoints are kept in out/learning, and a second run goes on from them.

python scripts/learn_search.py                      # everything, in about an hour on one core
python scripts/learn_search.py half0 --only-train   # one network, so that cores can share the work
"""

from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from learning.calibrating import calibrate, choose_panel, tune_decoding
from learning.corpus import KEPT, Corpus, block_of, kept, read_corpus, sharing, without
from learning.holdout import holdouts
from learning.training import Plan, train
from learning.unseen import Unseen, corrected, measure_unseen
from measure.reference import DEFAULT_FOLDER, Reference

import hbscore
from hbscore.encoding.block import Block
from hbscore.encoding.embedding import fit_embedding
from hbscore.encoding.encoder import Encoder, encode, scored_counts
from hbscore.settings.search import ScoringSettings
from hbscore.verbs.search_model import SHIPPED, Learned, flattened

Name = Literal["half0", "half1", "shipped"]


def _encoder(name: str, corpus: Corpus, plan: Plan) -> Encoder:
    settings, mixture = ScoringSettings(), hbscore.load_mixture()
    columns = scored_counts(block_of(corpus.domains[::8] + corpus.families + corpus.loose[::2]).counts, settings)
    encoder = Encoder(
        settings, mixture, kept(f"{name}.embedding", lambda: fit_embedding(mixture, settings.drift, columns)), {}
    )
    return encoder._replace(weights=train(corpus, encoder, plan, KEPT / f"{name}.pickle"))


def _learned(encoder: Encoder, corpus: Corpus, reference: Reference, unseen_pairs: list[tuple[str, str]]) -> Learned:
    """Calibrated on what the network has seen."""
    members = choose_panel(corpus)
    # Half precision halves the file. The calibration must see the panel as it will be read.
    counts, gaps, offsets = block_of(members)
    panel = Block(counts.astype(np.float16), gaps.astype(np.float16), offsets)
    encoded = encode(Block(panel.counts.astype(np.float32), panel.gaps.astype(np.float32), offsets), encoder)[0]
    pairs = {pair: cells for pair, cells in reference.structural_pairs.items() if pair not in unseen_pairs}
    library = hbscore.build(reference.data("pairs") / "a3m")
    decoding = tune_decoding(
        block_of([library[side] for pair in pairs for side in pair]), list(pairs.values()), encoder
    )
    unrelated, calibration = ~sharing([x.folds for x in members]), calibrate(corpus, encoder, encoded)
    return Learned(dict(encoder.weights), encoder.embedding, panel, unrelated, calibration, decoding, np.zeros(0))


def main(*names: Name, reference: Path = DEFAULT_FOLDER, only_train: bool = False, seed: int = 0) -> None:
    """Train the networks named, or all three; then calibrate them."""
    data, plan = Reference(reference), Plan(seed=seed)
    corpus = read_corpus(data)
    halves = dict(zip(("half0", "half1"), holdouts(data, corpus), strict=True))
    models: dict[str, Learned] = {}
    unseen: dict[str, Unseen] = {}
    for name in names or (*halves, "shipped"):
        half, stage = halves.get(name), f"{name}.seed{seed}"
        seen = without(corpus, half.hidden) if half else corpus
        encoder = _encoder(stage, seen, plan)
        if only_train:
            continue
        models[name] = kept(f"{stage}.calibrated", lambda: _learned(encoder, seen, data, half.pairs if half else []))  # noqa: B023
        if half:
            unseen[name] = kept(f"{stage}.unseen", lambda: measure_unseen(models[name], encoder, corpus, half))  # noqa: B023
    for name, model in models.items():
        # A half is corrected by the other alone, so that nothing of what it is judged on reaches it.
        if others := [each for other, each in unseen.items() if other != name]:
            path = SHIPPED if name == "shipped" else KEPT / f"{name}.npz"
            np.savez_compressed(path, **flattened(**corrected(model, others)._asdict()))
            print("wrote", path)


if __name__ == "__main__":
    cyclopts.run(main)
