"""Learn hbscore/data/search.npz, and the two models that cross-validate it.

    python scripts/learn_search.py

Each of out/models/fold0.npz and fold1.npz is trained and calibrated without the superfamilies of that fold.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import cyclopts
import numpy as np
from learning.examples import Examples, saved_examples, unrelated_blocks
from learning.training import Recipe, train
from measure.peers import CORES
from measure.reference import DEFAULT_FOLDER, Reference
from measure.searching import fold_path

import hbscore
from hbscore.search.embedding import fit_embedding
from hbscore.search.model import SHIPPED, calibrated_model, to_arrays
from hbscore.search.scoring import Scoring
from hbscore.settings.search import ScoringSettings

_CALIBRATION_PAIRS = 120_000
# The network has seen the calibration's families as non-homologs. Unseen ones reach a score this many times as often.
_UNSEEN_FACTOR = 1.4


def learn(examples: Examples, held_out: int | None, output: Path) -> None:
    settings, mixture = ScoringSettings(), hbscore.load_mixture()
    scoring = Scoring(settings, mixture, fit_embedding(mixture, settings.drift), None)
    network = train(examples, held_out, scoring, Recipe())
    members = np.flatnonzero(examples.folds != held_out)
    blocks = unrelated_blocks(examples.views, examples.unrelated, members, _CALIBRATION_PAIRS)
    model = calibrated_model(scoring._replace(network=network), blocks)
    calibration = model.calibration._replace(log_chances=model.calibration.log_chances + np.log(_UNSEEN_FACTOR))
    np.savez_compressed(output, **to_arrays(model._replace(calibration=calibration)))
    print(f"wrote {output}", flush=True)


def main(reference: Path = DEFAULT_FOLDER) -> None:
    examples = saved_examples(Reference(reference))
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        list(pool.map(learn, [examples] * 3, [None, 0, 1], [SHIPPED, fold_path(0), fold_path(1)]))


if __name__ == "__main__":
    cyclopts.run(main)
