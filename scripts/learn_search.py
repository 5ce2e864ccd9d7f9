"""Make hbscore/data/search.npz and search_language.npz from the reference data.

It learns three models for each encoder. Two each leave out half of the judged superfamilies and clans, and give the
benchmarks their figures. The third goes on from the first, learns from everything, and is shipped. Each is calibrated
on what the others make of the families that they never saw. Stages, checkpoints and ESM-2's states (2 GB) are kept in
out/learning, and a second run goes on from them.

python scripts/learn_search.py                          # everything, in about an hour and a half on one core
python scripts/learn_search.py half0 --kind default     # the stages of one model, so that cores can share the work
"""

from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
from learning.calibrating import calibrate, odds_of_homology
from learning.corpus import read_corpus
from learning.holdout import Holdout, holdouts
from learning.keeping import KEPT
from learning.stages import Kind, Model
from measure.reference import DEFAULT_FOLDER, Reference

from hbscore.indexing.learned import SHIPPED, SHIPPED_LANGUAGE, flattened
from hbscore.tuning import own_process

Part = Literal["half0", "half1", "shipped"]


def _models(kind: Kind, reference: Reference) -> dict[str, Model]:
    corpus, nothing = read_corpus(reference), Holdout(frozenset(), frozenset(), [])
    halves = [Model(f"half{k}", kind, reference, corpus, half) for k, half in enumerate(holdouts(reference, corpus))]
    return {model.part: model for model in [*halves, Model("shipped", kind, reference, corpus, nothing, halves[0])]}


def _write(model: Model, others: list[Model], reference: Reference) -> None:
    truths = {name: reference.truth_of(name) for name in ("families", "wide")}
    priors = {name: truth.related.sum() / truth.unrelated.sum() for name, truth in truths.items()}
    unseen = [other.unseen for other in others]
    calibration = calibrate(unseen)
    learned = model.learned(calibration, odds_of_homology(unseen, calibration, priors))
    shipped = SHIPPED_LANGUAGE if model.kind == "language" else SHIPPED
    path = shipped if model.part == "shipped" else KEPT / f"{model.name}.npz"
    np.savez_compressed(path, allow_pickle=False, **flattened(**learned._asdict()))
    print("wrote", path, flush=True)


def main(*parts: Part, kind: Kind | None = None, reference: Path = DEFAULT_FOLDER) -> None:
    """Learn the models named, or all three, of one encoder or both. Write each that the others named can calibrate."""
    own_process()
    data = Reference(reference)
    kinds: list[Kind] = [kind] if kind else ["default", "language"]
    for each in kinds:
        models = _models(each, data)
        chosen = [models[part] for part in parts or models]
        halves = [model for model in chosen if model.holdout.hidden]
        for model in chosen:
            model.prepare()
        if len(halves) == 2:
            for model in chosen:
                # A half is calibrated by the other alone, so that nothing of what it is judged on reaches it.
                _write(model, [other for other in halves if other is not model], data)


if __name__ == "__main__":
    cyclopts.run(main)
