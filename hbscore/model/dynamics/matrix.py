"""The substitution matrices that a mixture implies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from hbscore.alphabet import AMINO_ACIDS, SYMBOL_COUNTS, SYMBOLS
from hbscore.errors import InputError
from hbscore.model.mixture import Mixture
from hbscore.runtime.display import html_table

NCBI_ORDER = "ARNDCQEGHILKMFPSTWYVBZX*"


def pair_frequencies(mixture: Mixture) -> np.ndarray:
    """q_ij: the chance that two draws from one site's background are i and j."""
    scaled = mixture.alphas * (mixture.weights / (mixture.concentrations * (mixture.concentrations + 1)))[:, None]
    pairs = scaled.T @ mixture.alphas
    return (pairs + pairs.T) / 2 + np.diag(scaled.sum(0))


def conservation_from(conservation: float | None, time: float | None, default: float) -> float:
    """c, given as itself or as t/tau, with c = exp(-t/tau)."""
    if conservation is not None and time is not None:
        raise InputError("give conservation or time, not both")
    if time is not None:
        if not time >= 0:
            raise InputError(f"time must not be negative, but is {time}")
        return math.exp(-time)
    if conservation is not None and not 0 <= conservation <= 1:
        raise InputError(f"conservation is a probability, from 0 to 1, not {conservation}")
    return default if conservation is None else conservation


@dataclass(frozen=True, eq=False)
class SubstitutionMatrix:
    """S(c) of the paper. The arrays are in the order ACDEFGHIKLMNPQRSTVWY."""

    joint: np.ndarray
    """(20, 20): the probability of each aligned pair."""
    conservation: float

    @property
    def bits(self) -> np.ndarray:
        return self._log_odds(np.eye(20))

    @property
    def relative_entropy(self) -> float:
        """The mean score of an aligned pair, in bits."""
        background = self.joint.sum(0)
        return float(xlogy(self.joint, self.joint / np.outer(background, background)).sum() / np.log(2))

    def _log_odds(self, sets: np.ndarray) -> np.ndarray:
        chances = sets @ self.joint.sum(0)
        return np.log2(sets @ self.joint @ sets.T / np.outer(chances, chances))

    def _cells(self, symbols: str, scale: float, rounding: str) -> np.ndarray:
        """Whole scores of `symbols`, and of X after them."""
        if rounding not in ("nearest", "floor") or not 0 < scale <= 1e6:
            raise InputError("rounding must be 'nearest' or 'floor', and scale between 0 and a million")
        sets = SYMBOL_COUNTS[[SYMBOLS.index(symbol) for symbol in symbols]] > 0
        # X stands for any residue, so it scores exactly 0; rounding error must not floor that to -1.
        scaled = np.round(scale * self._log_odds(np.vstack([sets, np.ones(20)])), 9)
        return np.floor(scaled + (rounding == "nearest") / 2).astype(int)

    def _text(self, symbols: str, cells: np.ndarray, scale: float, rounding: str, *comments: str) -> str:
        width = max(len(str(cell)) for cell in cells.ravel()) + 1
        lines = [
            f"# Dirichlet mixture substitution matrix, conservation {self.conservation:g}",
            f"# Units of 1/{scale:g} bit, rounding: {rounding}",
            f"# Relative entropy = {self.relative_entropy:.6f} bits",
            *comments,
            " " + "".join(symbol.rjust(width) for symbol in symbols),
            *(symbol + "".join(f"{cell:{width}}" for cell in row) for symbol, row in zip(symbols, cells, strict=True)),
        ]
        return "\n".join(lines) + "\n"

    def ncbi(self, scale: float = 3, rounding: str = "nearest") -> str:
        """The text of an NCBI matrix in units of 1/`scale` bit, rounded to "nearest" or by "floor"."""
        cells = self._cells(NCBI_ORDER[:-2], scale, rounding)
        cells = np.pad(cells, (0, 1), constant_values=cells.min())
        cells[-1, -1] = 1
        return self._text(NCBI_ORDER, cells, scale, rounding)

    def mmseqs(self, scale: float = 3, rounding: str = "nearest") -> str:
        """The same for MMseqs2's --sub-mat: the 20 residues and X, with the background and the scale stated."""
        background = " ".join(f"{share:.5f}" for share in [*self.joint.sum(0), 1e-5])
        stated = (
            f"# Background (precomputed optional): {background}",
            f"# Lambda     (precomputed optional): {math.log(2) / scale:.5f}",
        )
        return self._text(AMINO_ACIDS + "X", self._cells(AMINO_ACIDS, scale, rounding), scale, rounding, *stated)

    def __str__(self) -> str:
        return self.ncbi()

    def _repr_html_(self) -> str:
        rows = ([letter, *(f"{cell:.1f}" for cell in row)] for letter, row in zip(AMINO_ACIDS, self.bits, strict=True))
        return html_table(["bits", *AMINO_ACIDS], rows)
