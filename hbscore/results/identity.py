"""How alike the two consensus strings of an alignment are."""

import re
from operator import eq


def identity_of(cigar: str, query: str, target: str) -> float:
    """The share of the matches whose letters agree. The letters are those of the alignment's two spans."""
    # An unknown residue agrees with nothing.
    query, target = query.upper().replace("X", "?"), target.upper()
    row = column = matches = identical = 0
    for digits, step in re.findall(r"(\d+)([MID])", cigar):
        count = int(digits)
        if step == "M":
            matches += count
            identical += sum(map(eq, query[row : row + count], target[column : column + count]))
        row += count * (step != "D")
        column += count * (step != "I")
    return identical / max(matches, 1)
