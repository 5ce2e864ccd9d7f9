"""`simulate` evolves sequences under the paper's dynamics."""

import io
import math
import os
from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.io.kinds import Kind, expecting
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.text import PathLike, read_text
from hbscore.model.dynamics.matrix import conservation_from
from hbscore.model.sampling import draw_backgrounds, draw_residues, evolved
from hbscore.settings.config import resolve
from hbscore.settings.model import ModelSettings

MAX_LENGTH = 5_000_000


def _read_tree(tree: PathLike) -> Any:
    """Return the root of a Newick tree, given as a file or as text, once its lengths and names are checked."""
    from Bio.Phylo import NewickIO

    literal = isinstance(tree, str) and tree.lstrip().startswith("(") and not os.path.exists(tree)
    source, text = ("the tree", str(tree)) if literal else (tree, read_text(tree))
    try:
        trees = list(NewickIO.parse(io.StringIO(text)))
    except (NewickIO.NewickError, ValueError) as error:
        raise InputError(f"not a Newick tree: {error}", source) from None
    if len(trees) != 1 or not trees[0].root.clades:
        raise InputError("expected one Newick tree with branches, such as (a:0.5,b:0.5);", source)
    names, waiting = set(), list(trees[0].root.clades)
    while waiting:
        clade = waiting.pop()
        if clade.branch_length is None or not 0 <= clade.branch_length < math.inf:
            raise InputError(f"the branch to {clade.name or 'an inner node'} needs a length of 0 or more", source)
        if not clade.clades:
            if not clade.name or clade.name in names:
                raise InputError(f"each leaf needs a name of its own; found {clade.name!r}", source)
            names.add(clade.name)
        waiting += clade.clades
    return trees[0].root


def simulate(
    length: int = 200,
    *,
    time: float | None = None,
    conservation: float | None = None,
    tree: PathLike | None = None,
    drift_rate: float = 0.0,
    seed: int = 0,
    mixture: MixtureLike | None = None,
    config: PathLike | None = None,
) -> dict[str, str]:
    """Evolve a pair of sequences, or the leaves of a tree, under the dynamics of Crooks and Brenner.

    Each site has a background distribution of residues, drawn from the mixture. Its residue is drawn again from that
    background once in each time tau, on average. There are no insertions or deletions.

    Args:
        length: The number of sites.
        time: The time between the two sequences of a pair, in units of tau; 1 by default.
        conservation: The probability that a site has had no replacement, exp(-time), in place of `time`.
        tree: A Newick tree, as a file or as text, in place of a pair. Its branch lengths are in units of tau.
        drift_rate: How often a site's background is itself drawn again, per unit of tau.
        seed: The same seed gives the same sequences.
        mixture: A built-in name, a file or a `Mixture`; by default dist.20comp.
        config: A TOML file of settings, which keywords override.

    Returns:
        The aligned sequences by name. Those of a pair are "a" and "b".

    Example:
        >>> import hbscore
        >>> leaves = hbscore.simulate(30, tree="((cat:0.1,dog:0.1):0.2,hen:0.3);")
        >>> list(leaves), len(leaves["hen"])
        (['cat', 'dog', 'hen'], 30)
    """
    prior = load_mixture(resolve(config, {"mixture": mixture}, ModelSettings)[0].mixture)
    if not 1 <= length <= MAX_LENGTH or not 0 <= drift_rate < math.inf or seed < 0:
        raise InputError(f"length must be from 1 to {MAX_LENGTH:,}, and drift_rate and seed must not be negative")
    if tree is None:
        c = conservation_from(conservation, time, math.exp(-1))
        if time is None:
            time = abs(math.log(c)) if c else math.inf
        time = min(time, 1e9)
        tree = f"(a:{time / 2:.15f},b:{time / 2:.15f});"
    elif time is not None or conservation is not None:
        raise InputError("a tree has its own branch lengths; give no time or conservation with it")
    with expecting(tree, "a Newick tree", Kind.TREE):
        root = _read_tree(tree)
    rng = np.random.default_rng(seed)
    backgrounds = draw_backgrounds(prior, length, rng)
    ancestor = backgrounds, draw_residues(backgrounds, rng)
    waiting = [(clade, ancestor) for clade in reversed(root.clades)]
    sequences = {}
    while waiting:
        clade, sites = waiting.pop()
        sites = evolved(sites, clade.branch_length, drift_rate, prior, rng)
        waiting += [(child, sites) for child in reversed(clade.clades)]
        if not clade.clades:
            sequences[clade.name] = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)[sites[1]].tobytes().decode()
    return sequences
