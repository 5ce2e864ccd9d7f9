"""Work out ESM-2's states once for each distinct sequence, and keep them on disk."""

import hashlib
import os
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from learning.keeping import KEPT

from hbscore.encoding.language.states import states_in_pieces
from hbscore.encoding.language.transformer import Transformer, transformer_of
from hbscore.encoding.language.weights import RELEASES, read_tensors


@cache
def _fast_transformer(size: str) -> Transformer:
    """Load ESM-2 with matrices in bfloat16, which are up to twice as fast and move the states by under 1%."""
    transformer = transformer_of(read_tensors(None, size), RELEASES[size].layers)
    layers = jax.tree.map(
        lambda values: values.astype(jnp.bfloat16) if values.ndim == 2 else values, transformer.layers
    )
    return transformer._replace(layers=layers)


def kept_states(residues: np.ndarray, size: str) -> np.ndarray:
    """Give the states (residues, width) that the model of this size gives a sequence, in float16."""
    path = KEPT / f"states{size}" / f"{hashlib.sha1(residues.astype(np.int8).tobytes()).hexdigest()}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        pieces = list(states_in_pieces(_fast_transformer(size), residues))
        part = path.with_suffix(f".{os.getpid()}.npy")
        np.save(part, np.concatenate(pieces, dtype=np.float16))
        part.replace(path)
    return np.load(path)
