"""Unrelated profiles, made from the bundled families."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hbscore.files.alignments.alignment import Alignment
from hbscore.files.alignments.read import parse_alignments
from hbscore.files.text import read_text
from hbscore.profiles.counting import to_profile
from hbscore.profiles.profile import CountKind
from hbscore.search.scoring import Block

FAMILIES = Path(__file__).parents[1] / "data" / "families"
_UNRELATED = ("Pkinase", "fn3", "haemoglobin_alpha", "RRM_1", "LuxC", "Patched", "SMC_N", "Caudal_act")
_PROBE_LENGTH = 120


@cache
def _family(name: str) -> Alignment:
    return next(parse_alignments(read_text(FAMILIES / f"{name}.a3m"), name, name))


def _block(cuts: list[tuple[str, np.ndarray | slice, np.ndarray]], kind: CountKind) -> Block:
    """Profiles of chosen rows and columns of families."""
    profiles = []
    for name, rows, columns in cuts:
        family = _family(name)
        part = replace(family, residues=family.residues[rows][:, columns], inserted=family.inserted[rows][:, columns])
        profiles.append(replace(to_profile(part), count_kind=kind))
    counts, gaps = (np.concatenate([getattr(profile, field) for profile in profiles]) for field in ("counts", "gaps"))
    return Block(counts, gaps, np.array([len(profile) for profile in profiles]), np.arange(len(profiles)))


def reversed_pieces(kind: CountKind) -> Block:
    """Sixteen pieces of one length. Read backwards they keep the rhythm of helices and strands, but have no homolog."""
    starts = {"Pkinase": (0, 130), "fn3": (0,), "haemoglobin_alpha": (10,), "RRM_1": (0,), "LuxC": (0, 130, 260)}
    starts |= {"Patched": (0, 200, 400, 600), "SMC_N": (0, 300, 1000), "Caudal_act": (0,)}
    places = np.arange(_PROBE_LENGTH)[::-1]
    cuts = [
        (name, slice(None), (start + places) % _family(name).residues.shape[1])
        for name in starts
        for start in starts[name]
    ]
    return _block(cuts, kind)  # type: ignore[arg-type]


def varied_pieces(kind: CountKind) -> tuple[Block, np.ndarray]:
    """Pieces of many lengths and depths, and which pairs of them come from different families."""
    rng, cuts = np.random.default_rng(0), []
    for name in _UNRELATED * 14:
        height, width = _family(name).residues.shape
        length = min(int(np.exp(rng.uniform(np.log(20), np.log(500)))), width)
        rows = rng.permutation(height)[: rng.choice([1, 4, 12, height, height])]
        cuts.append((name, rows, rng.integers(width - length + 1) + np.arange(length)))
    names = np.array([name for name, *_ in cuts])
    return _block(cuts, kind), np.triu(names[:, None] != names)  # type: ignore[arg-type]
