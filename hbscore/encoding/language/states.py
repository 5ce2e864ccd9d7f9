"""Get the language model's states for a profile's consensus, which it reads in overlapping windows."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.language.transformer import Transformer, forward, transformer_of
from hbscore.encoding.language.weights import RELEASES, read_tensors
from hbscore.runtime.hardware import current_device

_START, _END, _FIRST_LETTER = 0, 2, 4
# An unknown residue is -1, and so takes the last.
_TOKENS = _FIRST_LETTER + np.array(["LAGVSERTIDPKQNFYMHWCX".index(letter) for letter in AMINO_ACIDS + "X"])
# Attention costs the square of a window, and few domains are longer than this.
WINDOW, _OVERLAP = 510, 96
_LOADING = threading.Lock()


def tokens_of(residues: np.ndarray) -> np.ndarray:
    """Give ESM-2's tokens for residues that are numbered from 0, between the marks of a start and an end."""
    return np.concatenate([[_START], _TOKENS[residues], [_END]])


def _windows(length: int) -> list[slice]:
    """Cover a sequence with as few overlapping windows as will do, all of one size."""
    count = max(-((length - _OVERLAP) // -(WINDOW - _OVERLAP)), 1)
    size = -((length + (count - 1) * _OVERLAP) // -count)
    return [slice(start, start + size) for start in np.linspace(0, length - size, count).round().astype(int).tolist()]


def states_in_pieces(transformer: Transformer, residues: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the states (residues, width) a window at a time, each residue's with mean 0 and variance 1.

    Where two windows overlap, each gives the half that is nearer to its own middle.
    """
    windows, done = _windows(len(residues)), 0
    for window, following in zip(windows, [*windows[1:], None], strict=True):
        stop = (window.stop + following.start) // 2 if following else window.stop
        states = forward(transformer, tokens_of(residues[window]))[1:-1][done - window.start : stop - window.start]
        yield (states - states.mean(1, keepdims=True)) / states.std(1, keepdims=True)
        done = stop


@cache
def _loaded(folder: Path | None, size: str, _device: Any) -> Transformer:
    return transformer_of(read_tensors(folder, size), RELEASES[size].layers)


@dataclass(frozen=True)
class StateReader:
    """Gives an encoder the states of a sequence. It is cheap to send, since each process loads the weights itself."""

    folder: Path | None = None
    size: str = "35M"

    def __call__(self, residues: np.ndarray) -> Iterator[np.ndarray]:
        with _LOADING:
            transformer = _loaded(self.folder, self.size, current_device())
        return states_in_pieces(transformer, residues)
