"""The settings of each stage of the training."""

from typing import NamedTuple


class Plan(NamedTuple):
    steps: int
    columns: int = 6144
    """The number of columns in a batch."""
    width: int = 80
    rate: float = 6e-3
    decay: float = 0.3
    structure: float = 8.0
    """The weight of the side task, which predicts structure."""
    dropout: float = 0.15
    """The share of the first layer's units that is dropped."""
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
    seed: int = 0


# Every encoder goes on from the same first stage.
FIRST = Plan(900)
DEFAULT = Plan(1800, rate=4e-3, seed=1)
LANGUAGE = Plan(1400, feature_dropout=0, seed=1)
