"""Make hbscore/data/search.npz and search_language.npz from the reference data.

It learns three models for each encoder. Two each leave out half of the judged superfamilies and clans, and give the
benchmarks their figures. The third goes on from the first, learns from everything, and is shipped. Each is calibrated
on what the others make of the families that they never saw. A default encoder also learns from its language encoder.
Stages, checkpoints and ESM-2's states (4 GB) are kept in out/learning, and a second run goes on from them.

python scripts/learn_search.py LARGE          # everything, in about two hours on one core
python scripts/learn_search.py LARGE half0    # the stages of one half, so that cores can share the work

LARGE is the folder that the reference data's large/make.py writes.
"""

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import cyclopts
import numpy as np
from learning.calibrating import calibrate, odds_of_homology
from learning.corpus import read_corpus
from learning.holdout import Holdout, holdouts
from learning.keeping import KEPT, kept
from learning.stages import Kind, Model
from learning.unlabelled import read_unlabelled
from measure.reference import DEFAULT_FOLDER, Reference

from hbscore.indexing.learned import SHIPPED, SHIPPED_LANGUAGE, flattened
from hbscore.runtime.tuning import own_process

Part = Literal["half0", "half1", "shipped"]


def _models(reference: Reference, large: Path) -> dict[Kind, dict[str, Model]]:
    corpus, nothing = read_corpus(reference), Holdout(frozenset(), frozenset(), [])
    unlabelled = kept("unlabelled", lambda: read_unlabelled(large, corpus))
    language: dict[str, Model] = {}
    default: dict[str, Model] = {}
    for part, holdout in zip(get_args(Part), [*holdouts(reference, corpus), nothing], strict=True):
        parent = "half0" if part == "shipped" else ""
        own = language[part] = Model(part, "language", reference, corpus, holdout, language.get(parent))
        default[part] = replace(own, kind="default", parent=default.get(parent), teacher=own, unlabelled=unlabelled)
    return {"language": language, "default": default}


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


def main(large: Path, /, *parts: Part, kind: Kind | None = None, reference: Path = DEFAULT_FOLDER) -> None:
    """Learn the models named, or all three, of one encoder or both. Write each that the others named can calibrate."""
    own_process()
    data = Reference(reference)
    for each, models in _models(data, large).items():
        if kind not in (None, each):
            continue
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
