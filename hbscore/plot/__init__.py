"""Pictures; they need the `plot` extra. Each function draws on `ax`, or on a new figure, and returns the axes."""

from hbscore.plot.hits import clusters
from hbscore.plot.mixtures import components, curve
from hbscore.plot.profiles import logo, pair

__all__ = ["clusters", "components", "curve", "logo", "pair"]
