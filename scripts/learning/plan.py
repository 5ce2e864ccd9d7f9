"""How the networks are trained."""

from typing import NamedTuple


class Plan(NamedTuple):
    steps: int
    columns: int = 6144
    """In a batch."""
    width: int = 80
    rate: float = 6e-3
    decay: float = 0.3
    structure: float = 8.0
    """The weight of the loss on structure."""
    dropout: float = 0.15
    """Of the first layer's units."""
    feature_dropout: float = 0.05
    state_dropout: float = 0.2
    families: float = 0.13
    """The share of batches that are of the deep families."""
    clans: float = 0.2
    """The share that are of Pfam's clans. The rest are of SCOP's domains."""
    shallow: float = 0.25
    """The share of batches in which most profiles have few rows."""
    uneven: float = 0.2
    """The share in which one profile of each pair has few rows."""
    lessons: float = 0.0
    """The share of steps that match a teacher's outputs, and have no pairs."""
    seed: int = 0


# A half's two encoders share the first stage, and then have their own. The shipped ones go on from half0's.
FIRST = Plan(900)
HALF = {
    "language": [Plan(800, feature_dropout=0, seed=1)],
    "default": [Plan(1400, lessons=1, seed=3), Plan(1700, rate=4e-3, lessons=0.3, seed=1)],
}
SHIPPED = {
    "language": [Plan(800, rate=4e-3, feature_dropout=0, seed=2)],
    "default": [Plan(2600, rate=4e-3, lessons=0.35, seed=2)],
}
