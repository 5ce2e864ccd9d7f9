"""The tree of an alignment's inputs, by neighbour joining (Saitou and Nei 1987) on the times of `divergence`."""

import re
import warnings

import numpy as np
from scipy.spatial.distance import squareform

from hbscore.alphabet import GAP
from hbscore.errors import HbscoreWarning
from hbscore.io.alignments.letters import CODES
from hbscore.io.alignments.write import distinct_headers
from hbscore.model.dynamics.divergence import pair_posteriors
from hbscore.model.mixture import Mixture
from hbscore.multiple.families import standing_for
from hbscore.multiple.layout import Layout
from hbscore.results.combined import INSERTION

# With fewer shared sites, a saturated pair's time is the prior's, which would put non-homologs close together.
_TELLING_SITES = 30


def _times(layout: Layout, mixture: Mixture) -> np.ndarray:
    """Return the median time of each pair of the sequences that stand for the inputs, as a condensed matrix."""
    residues = np.full((len(layout.families), len(layout.is_match)), GAP, np.uint8)
    for row, family, places in zip(residues, layout.families, layout.places, strict=True):
        own = CODES[np.frombuffer(standing_for(family.profile).encode(), np.uint8)]
        row[places[places != INSERTION]] = own[places != INSERTION]
    found = pair_posteriors(residues[:, (residues != GAP).sum(0) > 1], mixture, prior=(1.0, 1.0), level=0.95)
    sites, times, is_saturated = found[:, 0], found[:, 5], found[:, 8] > 0
    if is_saturated.any():
        message = (
            f"{is_saturated.sum():,} of {len(times):,} pairs are saturated: their sites do not rule out any length of "
            "time, so the tree's deepest branches are unsure"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=2)
    return np.where(is_saturated & (sites < _TELLING_SITES), times.max(), times)


def _label(name: str) -> str:
    return "'" + name.replace("'", "''") + "'" if re.search(r"[\s()\[\]':;,]", name) else name


def newick(layout: Layout, mixture: Mixture) -> str:
    """Return the unrooted tree, with a leaf for each input and with lengths in units of tau."""
    # A target that is hit twice is two leaves.
    names = distinct_headers([family.profile.name for family in layout.families])
    labels = list(map(_label, names))
    if len(labels) < 3:
        half = _times(layout, mixture)[0] / 2 if len(labels) == 2 else 0
        return "(" + ",".join(f"{label}:{half:.6f}" for label in labels) + ");\n"
    # This takes a second to import, which an alignment without a tree is spared.
    from skbio import DistanceMatrix
    from skbio.tree import nj

    # The library's own writer would quote every name that has an underscore, which few programs undo.
    tree, texts = nj(DistanceMatrix(squareform(_times(layout, mixture)))), dict[int, str]()
    for node in tree.postorder():
        branches = [f"{texts.pop(id(child))}:{max(child.length, 0):.6f}" for child in node.children]
        texts[id(node)] = f"({','.join(branches)})" if branches else labels[int(node.name)]
    return texts[id(tree)] + ";\n"
