"""The coverage-error and calibration plots."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

_RATES = np.geomspace(0.004, 5, 120)


def plot_coverage(
    results: dict[str, dict[str, np.ndarray]], related: np.ndarray, unrelated: np.ndarray, path: Path
) -> None:
    """A panel for each set of families, and in it a line for each tool's E-values."""
    figure, panels = pyplot.subplots(1, len(results), figsize=(11, 3.4), sharex=True, sharey=True, layout="constrained")
    queries = related.any(1)
    shares = (related[queries] / related[queries].sum(1, keepdims=True) / queries.sum())[related[queries]]
    for ax, (title, tools) in zip(panels, results.items(), strict=True):
        for tool, evalues in tools.items():
            cutoffs = np.sort(evalues[unrelated])[(_RATES * len(evalues)).astype(int)]
            ax.plot((evalues[related] < cutoffs[:, None]) @ shares, _RATES, label=tool)
        ax.set(title=title, xlabel="coverage", yscale="log")
        ax.grid(alpha=0.3)
    panels[0].set_ylabel("errors per query")
    panels[0].legend(fontsize=8)
    figure.savefig(path, dpi=100)


def plot_calibration(errors: dict[str, np.ndarray], queries: int, path: Path) -> None:
    """From the E-values of unrelated pairs."""
    figure, ax = pyplot.subplots(figsize=(6, 5), layout="constrained")
    levels = np.geomspace(0.01, 10, 60)
    ax.loglog(levels, levels, color="black", linewidth=1, label="ideal")
    for label, evalues in errors.items():
        rates = np.searchsorted(np.sort(evalues), levels, "right") / queries
        ax.plot(levels[rates > 0], rates[rates > 0], "--" if "HHsearch" in label else "-", label=label)
    ax.set(xlabel="E-value", ylabel="errors per query")
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    figure.savefig(path, dpi=100)
