"""Read the encoders' files, which scripts/learn_search.py makes."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import Block
from hbscore.encoding.embedding import Embedding
from hbscore.indexing.prefilter import Prefilter
from hbscore.significance.calibration import Calibration

SHIPPED = Path(__file__).parents[1] / "data" / "search.npz"
SHIPPED_LANGUAGE = {size: SHIPPED.with_name(f"search_{size}.npz") for size in ("35M", "150M")}
Arrays = dict[str, np.ndarray]


class Learned(NamedTuple):
    """The content of one encoder's file."""

    weights: Arrays
    embedding: Embedding
    projection: np.ndarray
    prefilter: Prefilter
    panel: Block
    panel_outputs: np.ndarray
    """The network's outputs for the panel, if they would need the language model. Otherwise it has no rows."""
    unrelated: np.ndarray
    """A mask of the panel's pairs that share no fold."""
    calibration: Calibration
    decoding: np.ndarray
    """The scale and the offset of scores that give the truest posteriors."""
    odds: np.ndarray
    """The coefficients of `significance.probability`."""


def flattened(**parts: Any) -> Arrays:
    """Give records, mappings and arrays as the entries of one .npz file."""
    arrays: Arrays = {}
    for name, part in parts.items():
        fields = part._asdict() if isinstance(part, tuple) else part if isinstance(part, dict) else {"": part}  # type: ignore[attr-defined]
        arrays |= {f"{name}.{key}": np.asarray(value) for key, value in fields.items()}
    return arrays


def part_of(arrays: Arrays, name: str) -> Arrays:
    """Take the fields of one part back out of what `flattened` gave."""
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}


def read_learned(path: Path) -> Learned:
    with np.load(path) as file:
        arrays = dict(file)
    counts, gaps, offsets = Block(**part_of(arrays, "panel"))
    return Learned(
        part_of(arrays, "weights"),
        Embedding(**part_of(arrays, "embedding")),
        arrays["projection."],
        Prefilter(**part_of(arrays, "prefilter")),
        Block(counts.astype(np.float32), gaps.astype(np.float32), offsets),
        arrays["panel_outputs."],
        arrays["unrelated."],
        Calibration(**part_of(arrays, "calibration")),
        arrays["decoding."],
        arrays["odds."],
    )
