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
    """Return q (20, 20): the probability that two draws from one site's background are residues i and j."""
    scaled = mixture.alphas * (mixture.weights / (mixture.concentrations * (mixture.concentrations + 1)))[:, None]
    pairs = scaled.T @ mixture.alphas
    return (pairs + pairs.T) / 2 + np.diag(scaled.sum(0))


def conservation_from(conservation: float | None, time: float | None, default: float) -> float:
    """Return the conservation c, which is given either as itself or as the time t/tau, with c = exp(-t/tau)."""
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
    """The substitution matrix that a mixture implies, as `matrix` returns it. It does not trace.

    Its arrays are in the order ACDEFGHIKLMNPQRSTVWY. Printing it gives the text of `ncbi()`.

    Attributes:
        joint: The probability of each aligned pair of residues, of shape (20, 20).
        conservation: The probability that a site has seen no replacement.

    Example:
        >>> import hbscore, numpy as np
        >>> flat = hbscore.Mixture(np.ones(1), np.ones((1, 20)))
        >>> print(hbscore.matrix(flat).bits[0, :2].round(2))
        [ 0.93 -0.07]
    """

    joint: np.ndarray
    conservation: float

    @property
    def bits(self) -> np.ndarray:
        """The log-odds score of each pair of residues in bits, of shape (20, 20)."""
        return self._log_odds(np.eye(20))

    @property
    def relative_entropy(self) -> float:
        """The mean score of an aligned pair, in bits."""
        background = self.joint.sum(0)
        return float(xlogy(self.joint, self.joint / np.outer(background, background)).sum() / np.log(2))

    def _log_odds(self, sets: np.ndarray) -> np.ndarray:
        """Score sets of residues against each other in bits. Each row of `sets` marks the members of one."""
        frequencies = sets @ self.joint.sum(0)
        return np.log2(sets @ self.joint @ sets.T / np.outer(frequencies, frequencies))

    def _cells(self, symbols: str, scale: float, rounding: str) -> np.ndarray:
        """Return the integer scores of `symbols`, and of X after them."""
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
        """Write the matrix in NCBI's format.

        Args:
            scale: Scores are integers in units of 1/`scale` bit.
            rounding: "nearest" or "floor".

        Returns:
            The text of the file, with rows for the 20 residues, B, Z, X and the stop codon.
        """
        cells = self._cells(NCBI_ORDER[:-2], scale, rounding)
        cells = np.pad(cells, (0, 1), constant_values=cells.min())
        cells[-1, -1] = 1
        return self._text(NCBI_ORDER, cells, scale, rounding)

    def mmseqs(self, scale: float = 3, rounding: str = "nearest") -> str:
        """Write the matrix for MMseqs2's --sub-mat.

        Args:
            scale: Scores are integers in units of 1/`scale` bit.
            rounding: "nearest" or "floor".

        Returns:
            The text of the file, with rows for the 20 residues and X. It states the background and the scale.
        """
        background = " ".join(f"{share:.5f}" for share in [*self.joint.sum(0), 1e-5])
        stated = (
            f"# Background (precomputed optional): {background}",
            f"# Lambda     (precomputed optional): {math.log(2) / scale:.5f}",
        )
        return self._text(AMINO_ACIDS + "X", self._cells(AMINO_ACIDS, scale, rounding), scale, rounding, *stated)

    def __str__(self) -> str:
        return self.ncbi()

    def _repr_html_(self) -> str:
        rows = ([name, *(f"{cell:.1f}" for cell in row)] for name, row in zip(AMINO_ACIDS, self.bits, strict=True))
        return html_table(["bits", *AMINO_ACIDS], rows)
