"""Make the encoders' files in hbscore/data from the reference data. docs/training.md describes that folder.

Some superfamilies and clans are held out, and listed in learning/held_out.json. Each encoder is trained on the rest,
and its E-values and probabilities are fitted on those. Stages, checkpoints and ESM-2's states are kept in
out/learning, and a second run goes on from them.
"""

from pathlib import Path
from typing import get_args

import cyclopts
import numpy as np
from learning.calibrating import calibrate
from learning.corpus import Corpus, read_corpus, within, without
from learning.finishing import Trained, finish, tune_decoding
from learning.splitting import choose_split
from learning.stages import default_encoder, language_encoder
from measure.reference import DEFAULT_FOLDER, Reference, Split, write_split
from measure.searching import EncoderName

from hbscore.indexing.learned import SHIPPED, SHIPPED_LANGUAGE, Learned, flattened
from hbscore.jobs.tuning import own_process


def _learned(trained: Trained, reference: Reference, corpus: Corpus, split: Split) -> Learned:
    """A trained network, with all else that a search needs."""
    finished = finish(without(corpus, split.hidden), trained)
    calibration, odds = calibrate(within(corpus, split.hidden), reference, trained, finished)
    seen_pairs = [pair for pair in reference.structural_pairs if pair not in split.pairs][::2]
    return Learned(
        weights=trained.shipped_weights(),
        embedding=trained.encoder.embedding,
        calibration=calibration,
        odds=odds,
        decoding=tune_decoding(seen_pairs, reference, trained, finished),
        **{name: value for name, value in finished._asdict().items() if name in Learned._fields},
    )


def main(*encoders: EncoderName, reference: Path = DEFAULT_FOLDER) -> None:
    """Train, calibrate and write encoders.

    Args:
        encoders: By default all three.
        reference: The folder of the reference data.
    """
    own_process()
    data = Reference(reference)
    corpus = read_corpus(data)
    split = choose_split(data, corpus)
    write_split(split)
    seen = without(corpus, split.hidden)
    for name in encoders or get_args(EncoderName):
        trained = default_encoder(seen) if name == "default" else language_encoder(seen, name)
        path, learned = SHIPPED_LANGUAGE.get(name, SHIPPED), _learned(trained, data, corpus, split)
        np.savez_compressed(path, allow_pickle=False, **flattened(**learned._asdict()))
        print("wrote", path, flush=True)


if __name__ == "__main__":
    cyclopts.run(main)
