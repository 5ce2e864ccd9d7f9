"""Unrelated profiles, made from the bundled families."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hbscore.files.alignments.read import parse_alignments
from hbscore.files.text import read_text
from hbscore.profiles.counting import to_profile
from hbscore.profiles.profile import CountKind
from hbscore.search.scoring import Block, block_of

FAMILIES = Path(__file__).parents[1] / "data" / "families"
_UNRELATED = ("Pkinase", "fn3", "haemoglobin_alpha", "RRM_1", "LuxC", "Patched", "SMC_N", "Caudal_act")


def decoys(kind: CountKind) -> tuple[Block, np.ndarray]:
    """Pieces of many lengths and depths, and which pairs of them come from different families."""
    rng, profiles = np.random.default_rng(0), []
    families = [next(parse_alignments(read_text(FAMILIES / f"{name}.a3m"), name, name)) for name in _UNRELATED]
    # Raw counts need exact scores, and this many still fit one product.
    for family in families * (7 if kind == "raw" else 14):
        height, width = family.residues.shape
        length = min(int(np.exp(rng.uniform(np.log(20), np.log(500)))), width)
        rows = rng.permutation(height)[: rng.choice([1, 4, 12, height, height])]
        piece = np.ix_(rows, rng.integers(width - length + 1) + np.arange(length))
        part = replace(family, residues=family.residues[piece], inserted=family.inserted[piece])
        profiles.append(replace(to_profile(part), count_kind=kind))
    names = np.array([profile.name for profile in profiles])
    return block_of(profiles), np.triu(names[:, None] != names)
