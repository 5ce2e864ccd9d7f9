"""Composition bias: how far a profile is of a kind whose members look alike without being related."""

import numpy as np

from hbscore.alphabet import AMINO_ACIDS

# Each kind's residues, the share of them at which a profile's bias begins, and the share at which it is full.
KINDS = {
    "membrane": ("AFGILMVW", 0.52, 0.66),
    "cysteine-rich": ("C", 0.02, 0.09),
    "coiled-coil": ("AEKLQR", 0.44, 0.6),
    "low-complexity": ("GNPQST", 0.32, 0.46),
}
_MEMBERS = np.array([[residue in residues for residue in AMINO_ACIDS] for residues, _, _ in KINDS.values()])
_BEGINS, _FULL = np.array([shares for _, *shares in KINDS.values()]).T


def shares_of(counts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Give the share of each kind's residues, (profiles, kinds), for profiles whose counts lie end to end."""
    totals = np.add.reduceat(counts, offsets[:-1], dtype=float)
    return (totals[:, None] * _MEMBERS).sum(2) / np.maximum(totals.sum(1, keepdims=True), 1e-9)


def composition_biases(counts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Give each profile's bias towards each kind, (profiles, kinds), from 0 for none to 1 for full."""
    return np.clip((shares_of(counts, offsets) - _BEGINS) / (_FULL - _BEGINS), 0, 1)
