"""Pictures of one profile, and of two."""

from typing import Any

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.columns.scorer import column_scores
from hbscore.errors import InputError
from hbscore.files.mixtures import MixtureLike, load_mixture
from hbscore.plot.canvas import AS_TEXT, axes, logomaker, pandas
from hbscore.profiles.build import only_profile
from hbscore.profiles.inputs import Input
from hbscore.reports.logos import letter_heights
from hbscore.settings.config import resolve
from hbscore.settings.model import ModelSettings
from hbscore.verbs.search import align

MAX_LOGO_COLUMNS = 500
_PIXELS = 1024
_COLOUR_BITS = 6


def logo(
    profile: Input, *, columns: tuple[int, int] | None = None, mixture: MixtureLike | None = None, ax: Any = None
) -> Any:
    """Each column's posterior mean, as tall as its relative entropy. `columns` is the first and last, from 1."""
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
    ax.xaxis.get_major_locator().set_params(integer=True, nbins=max(8, len(heights) // 8))
    ax.set_title(chosen.name, **AS_TEXT)
    return ax


def _pooled_scores(a: np.ndarray, b: np.ndarray, mixture: MixtureLike | None) -> np.ndarray:
    """Where a profile has more columns than the picture has pixels, a pixel shows the best of its cells."""
    down, across = (-(-len(side) // _PIXELS) for side in (a, b))
    bands = (column_scores(a[top : top + 512 * down], b, mixture) for top in range(0, len(a), 512 * down))
    narrow = (np.maximum.reduceat(band, np.arange(0, len(b), across), axis=1) for band in bands)
    return np.vstack([np.maximum.reduceat(band, np.arange(0, len(band), down)) for band in narrow])


def pair(query: Input, target: Input, *, mixture: MixtureLike | None = None, ax: Any = None, **settings: Any) -> Any:
    """The paper's score for every pair of columns, with the alignment. `settings` are those of `align`."""
    a, b = only_profile(query), only_profile(target)
    mixture = resolve(settings.get("config"), {"mixture": mixture}, ModelSettings)[0].mixture
    hits = align(a, b, mixture=mixture, **settings)
    ax = axes(ax, 7, 6)
    image = ax.imshow(
        _pooled_scores(a.counts, b.counts, mixture),
        cmap="RdBu_r",
        vmin=-_COLOUR_BITS,
        vmax=_COLOUR_BITS,
        extent=(0.5, len(b) + 0.5, len(a) + 0.5, 0.5),
        aspect="auto",
    )
    for hit in hits:
        ax.plot(*hit.columns.T[::-1], color="black", linewidth=1)
    ax.figure.colorbar(image, ax=ax, label="column score (bits)", extend="both")
    ax.set_xlabel(b.name, **AS_TEXT)
    ax.set_ylabel(a.name, **AS_TEXT)
    ax.set_title(f"{hits[0].score:.1f} bits, E-value {hits[0].evalue:.2g}" if hits else "no alignment")
    return ax
