"""The `simulate` verb."""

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
    """Aligned sequences by name: a pair `time` apart (1 by default), or the leaves of a Newick tree (file or text).

    Each site's background is redrawn from the mixture at `drift_rate` per unit time.
    """
    prior = load_mixture(resolve(config, {"mixture": mixture}, ModelSettings)[0].mixture)
    if not 1 <= length <= MAX_LENGTH or not 0 <= drift_rate < math.inf or seed < 0:
        raise InputError(f"length must be from 1 to {MAX_LENGTH:,}, and drift_rate and seed must not be negative")
    if tree is None:
        c = conservation_from(conservation, time, math.exp(-1))
        time = min(time if time is not None else abs(math.log(c)) if c else math.inf, 1e9)
        tree = f"(a:{time / 2:.15f},b:{time / 2:.15f});"
    elif time is not None or conservation is not None:
        raise InputError("a tree has its own branch lengths; give no time or conservation with it")
    with expecting(tree, "a Newick tree", Kind.TREE):
        root, rng = _read_tree(tree), np.random.default_rng(seed)
    backgrounds = draw_backgrounds(prior, length, rng)
    ancestor = backgrounds, draw_residues(backgrounds, rng)
    waiting, sequences = [(clade, ancestor) for clade in reversed(root.clades)], {}
    while waiting:
        clade, sites = waiting.pop()
        sites = evolved(sites, clade.branch_length, drift_rate, prior, rng)
        waiting += [(child, sites) for child in reversed(clade.clades)]
        if not clade.clades:
            sequences[clade.name] = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)[sites[1]].tobytes().decode()
    return sequences
