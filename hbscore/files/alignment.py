"""A multiple alignment, as every reader returns it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Alignment:
    """The match columns of a multiple alignment."""

    name: str
    row_names: list[str]
    residues: np.ndarray
    """uint8 (rows, columns): indices into `alphabet.SYMBOLS`."""
    inserted: np.ndarray
    """bool (rows, columns): the row has residues between this match column and the next; False in the last."""
