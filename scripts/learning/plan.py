"""How the networks are trained."""

from typing import NamedTuple


class Plan(NamedTuple):
    steps: int
    columns: int = 10240
    """In a batch."""
    width: int = 80
    rate: float = 6e-3
    decay: float = 0.3
    structure: float = 8.0
    """The weight of the loss on structure."""
    dropout: float = 0.15
    """Of the first layer's units."""
    feature_dropout: float = 0.0
    state_dropout: float = 0.1
    families: float = 0.13
    """The share of batches that are of the deep families."""
    clans: float = 0.2
    """The share that are of Pfam's clans. The rest are of SCOP's domains."""
    shallow: float = 0.25
    """The share of batches in which most profiles have few rows."""
    uneven: float = 0.2
    """The share in which one profile of each pair has few rows."""
    seed: int = 0


# A half's two encoders share the first stage, and have a second each. The shipped model adds the last to half0's.
FIRST = Plan(500, clans=0.11, shallow=0.35, uneven=0)
SECOND = {"default": Plan(900, feature_dropout=0.05, seed=1), "language": Plan(500, seed=1)}
LAST = {"default": Plan(600, feature_dropout=0.05, seed=2), "language": Plan(350, rate=4e-3, seed=2)}
