"""Draw the components of a mixture, and the training curve of its fit."""

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.fitting.checkpoint import Run, load_curve
from hbscore.fitting.fit import Fit
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.text import PathLike
from hbscore.plot.canvas import Axes, axes

_LIKE_WITH_LIKE = "CFYWMLIVAGPSTNDEQKRH"
_LABELLED = 50


def components(mixture: MixtureLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the residues that each component of a mixture favours, as a heat map with the heaviest component on top.

    A cell is log2 of the component's mean frequency of a residue over the whole mixture's.

    Args:
        mixture: A built-in name, a file or a `Mixture`; by default dist.20comp.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import hbscore
        >>> hbscore.plot.components("dist.20comp").figure.savefig("components.png")
    """
    prior = load_mixture(mixture)
    order = np.argsort(-prior.weights, kind="stable")
    residues = [AMINO_ACIDS.index(residue) for residue in _LIKE_WITH_LIKE]
    ax = axes(ax, 8, 1.5 + 0.22 * np.clip(len(order), 6, _LABELLED))
    log_odds = np.log2(prior.means / prior.background)[order][:, residues]
    image = ax.imshow(log_odds, cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="log2 (mean / background)", extend="both")
    ax.set_xticks(range(20), list(_LIKE_WITH_LIKE))
    ax.set_ylabel("components, by weight")
    if len(order) <= _LABELLED:
        labels = [f"{k + 1}:  {prior.weights[k]:.3f}  {prior.concentrations[k]:5.1f}" for k in order]
        ax.set_yticks(range(len(order)), labels, fontsize=8, family="monospace")
        ax.set_ylabel("component: weight, concentration")
    return ax


def curve(fit: Fit | PathLike, *, ax: Axes | None = None) -> Axes:
    """Draw the bits per residue after each stage of a fit, on the training columns and on any held-out ones.

    Args:
        fit: The result of `hbscore.fit`, or the .curve.tsv file beside its output. Each fit of a sweep gets a line.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import hbscore, numpy as np
        >>> counts = np.random.default_rng(0).geometric(0.4, (200, 20)) - 1
        >>> hbscore.plot.curve(hbscore.fit(counts, 1, rounds=0, tolerance=1e-3)).get_ylabel()
        'bits per residue'
    """
    if isinstance(fit, Fit):
        curves = {Run(len(each.mixture.weights), each.seed): each.curve for each in fit.sweep or [fit]}
    else:
        curves = load_curve(fit)
    ax = axes(ax, 7, 4)
    several_seeds = len({run.seed for run in curves}) > 1
    for run, points in curves.items():
        steps, _, training, validation = zip(*points, strict=True)
        label = f"{run.components} components" + f", seed {run.seed}" * several_seeds
        (line,) = ax.plot(steps, training, marker=".", label=label)
        if np.isfinite(validation).any():
            ax.plot(steps, validation, "--", color=line.get_color(), label=f"{label}, held out")
    ax.set(xlabel="gradient steps", ylabel="bits per residue")
    ax.ticklabel_format(useOffset=False)
    ax.legend(fontsize=8)
    return ax
