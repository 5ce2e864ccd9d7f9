"""Import the plotting libraries, with a clear error if they are missing, and make and save figures."""

from pathlib import Path
from typing import Any

from hbscore.errors import InputError
from hbscore.io.output import replacing

try:
    import logomaker as logomaker
    import pandas as pandas
    from matplotlib import pyplot
    from matplotlib.axes import Axes as Axes
except ImportError as missing:
    raise InputError(f"plots need {missing.name}: install hbscore with its `plot` extra") from None

# Without this, a name with two dollar signs is typeset as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False}


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or if it is None the axes of a new figure of this size in inches."""
    return ax if ax is not None else pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def save(ax: Any, path: Path) -> None:
    """Save the figure of these axes in the format that the file's extension names, and close it."""
    figure, kind = ax.figure, path.suffix[1:].lower()
    try:
        if kind not in figure.canvas.get_supported_filetypes():
            raise InputError("end the name with a picture format, such as .png, .svg or .pdf", path)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=kind, dpi=150)
    finally:
        pyplot.close(figure)
