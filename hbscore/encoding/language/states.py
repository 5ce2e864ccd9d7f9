"""From a profile's columns to the language model's states: its consensus, read in overlapping windows."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.language.transformer import Transformer, forward, transformer_of
from hbscore.encoding.language.weights import read_tensors
from hbscore.runtime.hardware import current_device

_START, _END, _FIRST_LETTER = 0, 2, 4
# An unknown residue is -1, and so takes the last.
_TOKENS = _FIRST_LETTER + np.array(["LAGVSERTIDPKQNFYMHWCX".index(letter) for letter in AMINO_ACIDS + "X"])
# Attention costs the square of a window, and few domains are longer than this.
WINDOW, _OVERLAP = 510, 96
_LOADING = threading.Lock()


def tokens_of(residues: np.ndarray) -> np.ndarray:
    return np.concatenate([[_START], _TOKENS[residues], [_END]])


def _windows(length: int) -> list[slice]:
    """As few as will do, of one size."""
    count = max(-((length - _OVERLAP) // -(WINDOW - _OVERLAP)), 1)
    size = -((length + (count - 1) * _OVERLAP) // -count)
    return [slice(start, start + size) for start in np.linspace(0, length - size, count).round().astype(int).tolist()]


def states_in_pieces(transformer: Transformer, residues: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of rows (residues, WIDTH), each row of mean 0 and variance 1. An overlap is shared at its middle."""
    windows, done = _windows(len(residues)), 0
    for window, following in zip(windows, [*windows[1:], None], strict=True):
        stop = (window.stop + following.start) // 2 if following else window.stop
        states = forward(transformer, tokens_of(residues[window]))[1:-1][done - window.start : stop - window.start]
        yield (states - states.mean(1, keepdims=True)) / states.std(1, keepdims=True)
        done = stop


@cache
def _loaded(folder: Path | None, _device: Any) -> Transformer:
    return transformer_of(read_tensors(folder))


@dataclass(frozen=True)
class StateReader:
    """An encoder's reader. It holds no weights, so it is cheap to send: each process and device loads them at need."""

    folder: Path | None = None

    def __call__(self, residues: np.ndarray) -> Iterator[np.ndarray]:
        with _LOADING:
            transformer = _loaded(self.folder, current_device())
        return states_in_pieces(transformer, residues)
