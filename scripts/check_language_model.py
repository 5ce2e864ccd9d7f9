"""Compare hbscore's forward pass of ESM-2 with that of `transformers`, on the bundled families' consensus sequences.

It needs torch and transformers, which hbscore does not. It fails if any state differs by more than 0.001, and prints
the values that tests/language records.
"""

import sys
from pathlib import Path
from typing import Literal

import cyclopts
import numpy as np
import torch
from transformers import AutoTokenizer, EsmModel

import hbscore
from hbscore.encoding.encoder import consensus_residues
from hbscore.encoding.language.states import WINDOW, tokens_of
from hbscore.encoding.language.transformer import forward, transformer_of
from hbscore.encoding.language.weights import RELEASES, read_tensors

_TOLERANCE, _RECORDED = 1e-3, "MKTAYIAKQRQISFVKSHFSRQXEERLGLIEVQCWDNP"


def main(size: Literal["35M", "150M"] = "35M") -> None:
    release = RELEASES[size]
    tokenizer = AutoTokenizer.from_pretrained(release.repository, revision=release.revision)
    model = EsmModel.from_pretrained(release.repository, revision=release.revision, add_pooling_layer=False).eval()

    def theirs(letters: str) -> np.ndarray:
        with torch.no_grad():
            return (
                model(**tokenizer(letters, return_tensors="pt"), output_hidden_states=True)
                .hidden_states[release.layers][0]
                .numpy()
            )

    transformer, worst = transformer_of(read_tensors(None, size), release.layers), 0.0
    for profile in hbscore.build(Path(hbscore.__file__).parent / "data" / "families"):
        ours = forward(transformer, tokens_of(consensus_residues(profile.counts[:WINDOW])))
        difference = np.abs(ours - theirs(profile.consensus[:WINDOW].upper())).max()
        print(
            f"{profile.name}\t{len(ours)} tokens\tlargest state {np.abs(ours).max():.0f}\tdifference {difference:.1e}"
        )
        worst = max(worst, difference)
    print(_RECORDED, theirs(_RECORDED)[::13, ::160].astype(float).round(4).tolist())
    sys.exit(f"the states differ by up to {worst:.1e}" if worst > _TOLERANCE else 0)


if __name__ == "__main__":
    cyclopts.run(main)
