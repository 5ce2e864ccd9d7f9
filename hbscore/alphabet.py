"""The order of the amino acids in every array, and the byte code of each symbol of an alignment."""

import numpy as np

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
SYMBOLS = AMINO_ACIDS + "BZJX-"
UNKNOWN = SYMBOLS.index("X")
GAP = SYMBOLS.index("-")

# The counts that each symbol adds to a column. An unknown residue fills its place but tells nothing.
SYMBOL_COUNTS = np.array(
    [
        [(residue in meant) / max(len(meant), 1) for residue in AMINO_ACIDS]
        for meant in [*AMINO_ACIDS, "DN", "EQ", "IL", "", ""]
    ]
)
