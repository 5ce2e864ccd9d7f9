"""Pictures of profiles, hits and mixtures. They need hbscore's `plot` extra, which brings matplotlib and Logomaker.

Each function draws on the axes `ax`, or on a new figure, and returns the axes; `ax.figure.savefig` saves the picture.
`logo` and `pair` are in `profiles`, `clusters` is in `hits`, and `components` and `curve` are in `mixtures`. All get
their libraries and their figures from `canvas`.
"""

from hbscore.plot.hits import clusters
from hbscore.plot.mixtures import components, curve
from hbscore.plot.profiles import logo, pair

__all__ = ["clusters", "components", "curve", "logo", "pair"]
