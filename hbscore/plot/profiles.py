"""Draw the logo of one profile, and the scores and the alignment of two."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.api.inspect import view_of
from hbscore.errors import InputError
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.text import PathLike
from hbscore.kernels.pair import posterior
from hbscore.plot.canvas import AS_TEXT, Axes, axes, logomaker, pandas
from hbscore.profiles.build import only_profile
from hbscore.profiles.inputs import Input
from hbscore.results.hit import format_evalue
from hbscore.results.report.logos import letter_heights
from hbscore.settings.keywords import SearchKeywords, documented

MAX_LOGO_COLUMNS = 500
_PIXELS, _STRIP_ROWS = 1024, 512
_COLOUR_BITS = 3


def logo(
    profile: Input,
    *,
    columns: tuple[int, int] | None = None,
    mixture: MixtureLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a profile's sequence logo.

    The letters of a column are in the proportions of its posterior mean. Their stack is as tall as the relative entropy
    of that mean against the mixture's background, in bits.

    Args:
        profile: A `Profile`, or a file or `LIBRARY:NAME` that holds one.
        columns: The first and the last column to draw, counted from 1. A logo holds up to 500.
        mixture: The prior: a built-in name, a file or a `Mixture`; by default dist.20comp.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> hbscore.plot.logo(families / "CAP_HTH.a3m", columns=(1, 8)).get_title()
        'CAP_HTH'
    """
    chosen, prior = only_profile(profile), load_mixture(mixture)
    first, last = columns or (1, len(chosen))
    if not 1 <= first <= last <= len(chosen):
        raise InputError(f"{chosen.name} has the columns 1 to {len(chosen)}, not {first} to {last}")
    if last - first >= MAX_LOGO_COLUMNS:
        raise InputError(f"a logo holds up to {MAX_LOGO_COLUMNS} columns; choose some with --columns FIRST LAST")
    heights = letter_heights(chosen.counts[first - 1 : last], prior)
    ax = axes(ax, max(6, 0.16 * len(heights)), 2.6)
    # Letters too flat to see take most of the time.
    table = pandas.DataFrame(heights * (heights > 0.005), range(first, last + 1), list(AMINO_ACIDS))
    logomaker.Logo(table, ax=ax, color_scheme="chemistry")
    ax.set(xlabel="column", ylabel="bits")
    ax.locator_params("x", integer=True, nbins=max(8, len(heights) // 8))
    ax.set_title(chosen.name, **AS_TEXT)
    return ax


def _pooled(strips: Iterable[tuple[int, np.ndarray]], rows: int, columns: int) -> np.ndarray:
    """Gather strips of a matrix, each with its first row, into pixels. A pixel shows the greatest of its cells."""
    down, across = -(-rows // _PIXELS), -(-columns // _PIXELS)
    pixels = np.full((-(-rows // down), -(-columns // across)), -np.inf, np.float32)
    for top, strip in strips:
        narrow = np.maximum.reduceat(strip, np.arange(0, columns, across), axis=1)
        np.maximum.at(pixels, np.arange(top, top + len(strip)) // down, narrow)
    return pixels


@documented
def pair(
    query: Input,
    target: Input,
    *,
    ax: Axes | None = None,
    config: PathLike | None = None,
    **settings: Unpack[SearchKeywords],
) -> Axes:
    """Draw what `inspect` gives for two profiles: the search's scores, the posterior over them, and the alignment.

    Args:
        query: A `Profile`, or a file that holds one. It runs down the picture.
        target: The other profile, which runs across.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        config: A TOML file of settings, which keywords override.
        **settings: The settings of `compare`. With `alignments`, further alignments are drawn too.

    Returns:
        The axes.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> hbscore.plot.pair(families / "HTH.a3m", families / "CAP_HTH.a3m").get_ylabel()
        'HTH'
    """
    view = view_of(query, target, config, settings)
    rows, columns = len(view.query), len(view.target)
    ax = axes(ax, 7, 6)
    placing: dict[str, Any] = {"extent": (0.5, columns + 0.5, rows + 0.5, 0.5), "aspect": "auto"}

    strips = ((top, view.scored.scores(top, min(top + _STRIP_ROWS, rows))) for top in range(0, rows, _STRIP_ROWS))
    image = ax.imshow(_pooled(strips, rows, columns), cmap="RdBu_r", vmin=-_COLOUR_BITS, vmax=_COLOUR_BITS, **placing)
    ax.figure.colorbar(image, ax=ax, label="match score (bits)", extend="both")
    shade = _pooled(((strip.top, strip.probabilities) for strip in posterior(view.decoded)), rows, columns).clip(0, 1)
    ax.imshow(shade, cmap="Greys", vmin=-1, vmax=1, alpha=shade, **placing)
    for hit in view.hits:
        ax.plot(*hit.columns.T[::-1], color="tab:green", linewidth=0.8)

    ax.set_xlabel(view.target.name, **AS_TEXT)
    ax.set_ylabel(view.query.name, **AS_TEXT)
    found = f"E-value {format_evalue(view.hits[0].log10_evalue)}" if view.hits else "no hit"
    ax.set_title(f"evidence {view.evidence:.1f} bits, {found}\nblack: posterior; green: alignment", fontsize=10)
    return ax
