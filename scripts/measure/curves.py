"""The coverage-error and calibration plots."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot
from measure.reference import Truth

_RATES = np.geomspace(0.004, 3, 120)
_COLOURS = {"default encoder": "C0", "language encoder": "C2", "HHsearch": "C1", "hmmsearch": "C3"}
_DASHES = {"default encoder": "-", "language encoder": "--"}


class Search(NamedTuple):
    """One tool on one set."""

    title: str
    tool: str
    evalues: np.ndarray
    truth: Truth
    strict_truth: Truth
    """Only errors between profiles that were both held out count."""


def plot_coverage(searches: list[Search], path: Path) -> None:
    titles = list(dict.fromkeys(search.title for search in searches))
    figure, panels = pyplot.subplots(1, len(titles), figsize=(13, 3.4), sharex=True, sharey=True, layout="constrained")
    for title, tool, evalues, (_, related, unrelated), _ in searches:
        ax, own = panels[titles.index(title)], related[related.any(1)]
        shares = (own / own.sum(1, keepdims=True) / len(own))[own]
        cutoffs = np.sort(evalues[unrelated])[(_RATES * len(evalues)).astype(int)]
        ax.plot((evalues[related] < cutoffs[:, None]) @ shares, _RATES, label=tool, color=_COLOURS[tool])
        ax.set(title=title, xlabel="coverage", yscale="log")
        ax.grid(visible=True, alpha=0.3)
    panels[0].set_ylabel("errors per query")
    lines = {line.get_label(): line for ax in panels for line in ax.lines}
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=100)


def plot_calibration(searches: list[Search], path: Path) -> None:
    figure, ax = pyplot.subplots(figsize=(6, 5), layout="constrained")
    levels, titles = np.geomspace(0.01, 10, 60), list(dict.fromkeys(search.title for search in searches))
    ax.loglog(levels, levels, color="black", linewidth=1, label="ideal")
    for title, tool, evalues, truth, _ in searches:
        rates = np.searchsorted(np.sort(evalues[truth.unrelated]), levels, "right") / len(evalues)
        style = f"C{titles.index(title)}{_DASHES.get(tool, ':')}"
        ax.plot(levels[rates > 0], rates[rates > 0], style, label=f"{tool}, {title}")
    ax.set(xlabel="E-value", ylabel="errors per query")
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    figure.savefig(path, dpi=100)
