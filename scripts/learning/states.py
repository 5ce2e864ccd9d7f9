"""ESM-2's states, worked out once for each distinct sequence and kept on disk."""

import hashlib
import os
from collections.abc import Iterator

import numpy as np
from learning.keeping import KEPT

from hbscore.encoding.language.states import StateReader

_FOLDER = KEPT / "states"


def kept_states(residues: np.ndarray) -> np.ndarray:
    """(residues, width), float16."""
    path = _FOLDER / f"{hashlib.sha1(residues.astype(np.int8).tobytes()).hexdigest()}.npy"
    if not path.exists():
        _FOLDER.mkdir(parents=True, exist_ok=True)
        np.save(
            part := path.with_suffix(f".{os.getpid()}.npy"),
            np.concatenate(list(StateReader()(residues)), dtype=np.float16),
        )
        part.replace(path)
    return np.load(path)


def kept_pieces(residues: np.ndarray) -> Iterator[np.ndarray]:
    """In the place of an encoder's own reader."""
    yield kept_states(residues).astype(np.float32)
