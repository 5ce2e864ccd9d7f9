"""Draw the clusters of an all-against-all search as heat maps of E-values."""

from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from hbscore.errors import InputError
from hbscore.io.text import PathLike
from hbscore.plot.canvas import AS_TEXT, Axes, axes
from hbscore.results.clusters.partition import partition
from hbscore.results.filters import passing
from hbscore.results.finished import open_finished
from hbscore.results.hits import Hits
from hbscore.results.table import HitTable
from hbscore.settings.config import resolve
from hbscore.settings.results import ClusterSettings, FilterSettings

_IN_ONE_MAP = 60
_MOST_TILES = 400
_TILE_PIXELS = 300
_WEAKEST, _STRONGEST = -1, 10
_COLOURS: dict[str, Any] = {"cmap": "YlGnBu", "vmin": _WEAKEST - 2, "vmax": _STRONGEST, "interpolation": "nearest"}
_INCHES, _POINTS, _LEAST_POINTS = 10, 7, 4.5


class _Tile(NamedTuple):
    """The square in which one cluster is drawn, in data coordinates."""

    left: float
    top: float
    side: float


def _best_hits(table: HitTable) -> csr_array:
    """Return a symmetric matrix of each pair's best -log10 E-value, shifted so that any hit is above 0."""
    rows, count = table.rows, len(table.queries)
    heights = np.clip(-rows["log10_evalue"] - _WEAKEST, 1e-3, _STRONGEST - _WEAKEST)
    order = np.argsort(-heights)
    pairs = rows["query"].astype(np.int64) * count + rows["target"]
    best = order[np.unique(pairs[order], return_index=True)[1]]
    one_way = csr_array((heights[best], (rows["query"][best], rows["target"][best])), (count, count))
    return one_way.maximum(one_way.T)


def _square(hits: csr_array, members: list[int]) -> np.ndarray:
    """Return -log10 E for each pair of these profiles, and NaN where a pair has no hit."""
    heights = hits[members][:, members].toarray()
    np.fill_diagonal(heights, _STRONGEST - _WEAKEST)
    return np.where(heights > 0, heights + _WEAKEST, np.nan)


def _arranged(hits: csr_array, members: list[int]) -> list[int]:
    """Order a cluster so that close relatives are neighbours. One with more members than pixels is sampled."""
    members = members[:: -(-len(members) // _TILE_PIXELS)]
    if len(members) < 3:
        return members
    distances = _STRONGEST - np.nan_to_num(_square(hits, members), nan=_WEAKEST)
    return [members[leaf] for leaf in leaves_list(linkage(squareform(distances, checks=False), "average"))]


def _outline(ax: Axes, left: float, top: float, side: float, **style: Any) -> None:
    ax.plot(left + side * np.array([0, 1, 1, 0, 0]), top + side * np.array([0, 0, 1, 1, 0]), **style)


def _one_map(ax: Axes, hits: csr_array, groups: list[list[int]], names: list[str]) -> Any:
    """Draw all profiles in one heat map, with a frame around each cluster, and return its image."""
    order = [member for group in groups for member in _arranged(hits, group)]
    image = ax.imshow(_square(hits, order), **_COLOURS)
    for start, group in zip(np.cumsum([0, *map(len, groups)]), groups, strict=False):
        if len(group) > 1:
            _outline(ax, start - 0.5, start - 0.5, len(group), color="tab:red", linewidth=1.5, clip_on=False)
    labels = [names[member] for member in order]
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8, **AS_TEXT)
    ax.set_yticks(range(len(labels)), labels, fontsize=8, **AS_TEXT)
    return image


def _shelved(sides: np.ndarray, width: float) -> list[_Tile]:
    """Lay squares out in rows, from the largest, with space for a line of text over each."""
    line = 1.6 * _POINTS * width / (72 * _INCHES)
    tiles, left, top, height = [], 0.0, line, sides[0]
    for side in sides:
        if left + side > width and left:
            left, top, height = 0.0, top + height + 1.3 * line, side
        tiles.append(_Tile(left, top, side))
        left += side + line / 2
    return tiles


def _name_rows(ax: Axes, names: list[str], tile: _Tile, points_a_unit: float) -> None:
    """Write each name on its row of the tile, if the rows are tall enough to read."""
    row = tile.side / len(names)
    size = min(_POINTS, 0.8 * row * points_a_unit)
    if size < _LEAST_POINTS:
        return
    max_letters = int(tile.side * points_a_unit / (0.66 * size)) - 1
    plate = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
    for place, name in enumerate(names):
        label = name if len(name) <= max_letters else f"{name[: max_letters - 1]}…"
        if len(label) > 3 or label == name:
            corner = tile.left + 2 / points_a_unit, tile.top + (place + 0.5) * row
            ax.text(*corner, label, fontsize=size, va="center", bbox=plate, gid="member", **AS_TEXT)


def _tiles(ax: Axes, hits: csr_array, groups: list[list[int]], names: list[str]) -> Any:
    """Draw each cluster as a square whose area is its size. Along one diagonal, small clusters would be specks."""
    sides = np.sqrt([len(group) for group in groups])
    width = max(sides[0], float(np.hypot.reduce(sides)))
    while max(tile.top + tile.side for tile in _shelved(sides, width)) > 0.8 * width:
        width *= 1.02
    tiles = _shelved(sides, width)
    for group, (left, top, side) in zip(groups, tiles, strict=True):
        members = _arranged(hits, group)
        image = ax.imshow(_square(hits, members), extent=(left, left + side, top + side, top), **_COLOURS)
        _name_rows(ax, [names[member] for member in members], _Tile(left, top, side), 72 * _INCHES / width)
        _outline(ax, left, top, side, color="0.6", linewidth=0.4, clip_on=False)
        label, name = str(len(group)), names[group[0]]
        max_letters = int(side / width * 72 * _INCHES / (0.66 * _POINTS)) - len(label) - 1
        if len(name) <= max_letters:
            label += f" {name}"
        elif max_letters > 3:
            label += f" {name[: max_letters - 1]}…"
        ax.annotate(label, (left, top), (0, 2), textcoords="offset points", fontsize=_POINTS, **AS_TEXT)
    ax.set(xlim=(0, width), ylim=(max(tile.top + tile.side for tile in tiles), 0))
    ax.set_axis_off()
    return image


def clusters(
    hits: Hits | PathLike, *, resolution: float | None = None, evalue: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the clusters that `hbscore.cluster` finds, as heat maps of the E-values between their members.

    Up to 60 profiles are drawn in one map. With more, each cluster gets a map of its own, up to the largest 400.

    Args:
        hits: The result of an all-against-all `compare`, or the file of its table.
        resolution: The least mean strength of a cluster's links: higher is finer. It is 0.05 by default.
        evalue: Use only the hits with at most this E-value.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> names = ["haemoglobin_alpha", "haemoglobin_beta", "HTH"]
        >>> library = hbscore.build([families / f"{name}.a3m" for name in names])
        >>> ax = hbscore.plot.clusters(hbscore.compare(library), evalue=1e-6)
        >>> ax.get_title()
        '3 profiles; clusters of two or more: 1; alone: 1'
    """
    chosen, filters = resolve(None, {"resolution": resolution, "evalue": evalue}, ClusterSettings, FilterSettings)
    table = passing(open_finished(hits, []).table, filters).pooled()
    names = table.queries
    if len(names) < 2:
        source = None if isinstance(hits, Hits) else hits
        raise InputError(f"a picture of clusters takes at least 2 profiles, not {len(names)}", source)
    groups = partition(table, chosen.resolution)
    joined = [group for group in groups if len(group) > 1]
    title = f"{len(names):,} profiles; clusters of two or more: {len(joined):,}; alone: {len(groups) - len(joined):,}"
    if len(names) <= _IN_ONE_MAP:
        ax = axes(ax, 8, 7)
        image = _one_map(ax, _best_hits(table), groups, names)
    else:
        ax = axes(ax, _INCHES + 1.2, 0.8 * _INCHES + 0.8)
        image = _tiles(ax, _best_hits(table), (joined or groups)[:_MOST_TILES], names)
        shown = f"the largest {_MOST_TILES}" if len(joined or groups) > _MOST_TILES else "each"
        title += f"\n{shown}: size, representative, and members against members"
    ax.set_title(title, fontsize=10)
    bar = ax.figure.colorbar(image, ax=ax, label="-log10 E-value (white: no hit)", extend="max", shrink=0.6)
    bar.ax.set_ylim(_WEAKEST, _STRONGEST)
    return ax
