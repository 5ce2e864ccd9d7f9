"""The coverage-error and calibration plots."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from measure.reference import Truth

_RATES = np.geomspace(0.01, 3, 120)
_COLOURS = {"default": "C0", "35M": "C2", "150M": "C4", "HHsearch": "C1", "hmmsearch": "C3"}


class Search(NamedTuple):
    """One tool on one set."""

    title: str
    tool: str
    evalues: np.ndarray
    truth: Truth


def _panels(searches: list[Search]) -> tuple[Figure, dict[str, Axes]]:
    """One for each set."""
    titles = list(dict.fromkeys(search.title for search in searches))
    figure, panels = pyplot.subplots(1, len(titles), figsize=(13, 3.4), sharex=True, sharey=True, layout="constrained")
    for title, panel in zip(titles, panels, strict=True):
        panel.set(title=title, yscale="log")
        panel.grid(alpha=0.3)
    return figure, dict(zip(titles, panels, strict=True))


def _save(figure: Figure, across: str, path: Path) -> None:
    lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.supxlabel(across)
    figure.supylabel("errors a query")
    figure.savefig(path, dpi=100)


def plot_coverage(searches: list[Search], path: Path) -> None:
    figure, panels = _panels(searches)
    for title, tool, evalues, (_, related, unrelated) in searches:
        own = related[related.any(1)]
        shares = (own / own.sum(1, keepdims=True) / len(own))[own]
        cutoffs = np.sort(evalues[unrelated])[(_RATES * len(evalues)).astype(int)]
        panels[title].plot((evalues[related] < cutoffs[:, None]) @ shares, _RATES, label=tool, color=_COLOURS[tool])
    _save(figure, "coverage", path)


def plot_calibration(searches: list[Search], path: Path) -> None:
    figure, panels = _panels(searches)
    levels = np.geomspace(0.03, 10, 60)
    for title, tool, evalues, truth in searches:
        rates = np.searchsorted(np.sort(evalues[truth.unrelated]), levels, "right") / len(evalues)
        panels[title].loglog(levels[rates > 0], rates[rates > 0], label=tool, color=_COLOURS[tool])
    for panel in panels.values():
        panel.plot(levels, levels, color="black", linewidth=1, label="ideal")
    _save(figure, "E-value", path)
