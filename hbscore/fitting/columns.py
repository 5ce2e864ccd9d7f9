"""The columns that a mixture is fitted to or judged on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.io.text import PathLike
from hbscore.model.counts import checked_counts
from hbscore.profiles.inputs import Observed, read_observed
from hbscore.settings.profiles import ProfileSettings

# A table does not say where families end. Runs of about a family's length stand in for them.
_TABLE_RUN = 250


class Columns(NamedTuple):
    """Alignment columns, with the family that each comes from."""

    counts: np.ndarray
    """(columns, 20), float32."""
    families: np.ndarray
    """Each column's family, as a number."""


def _table(counts: np.ndarray) -> Columns:
    """Divide a table of counts into runs that stand in for families."""
    return Columns(counts, np.arange(len(counts), dtype=np.int32) // min(_TABLE_RUN, len(counts) // 20 + 1))


def _piece(observed: Observed) -> Columns:
    counts = observed.counts
    return _table(counts) if observed.is_table else Columns(counts, np.zeros(len(counts), np.int32))


def _is_array(inputs: Any) -> bool:
    rows = isinstance(inputs, list | tuple) and inputs and isinstance(inputs[0], list | tuple | np.ndarray)
    return bool(rows) or hasattr(inputs, "__array__")


def refuse_unused(settings: Mapping[str, Any]) -> None:
    """Refuse the keywords of reading that have no bearing on fitting or evaluating."""
    if settings.get("counts") not in (None, "thinned"):
        raise InputError("counts would not be used: alignments give thinned counts. Pass other counts as an array")
    if settings.get("sequences_in") is not None:
        raise InputError("sequences_in would not be used, because there is no query or target here")


def read_columns(
    inputs: Any, settings: ProfileSettings, output: PathLike | None = None, name: str = "counts"
) -> Columns:
    """Read the non-empty columns: thinned counts from alignments and libraries, and tables or arrays as they are."""
    if _is_array(inputs):
        pieces, source = [_table(checked_counts(inputs, name, np.float32))], name
    else:
        found = read_observed(inputs, settings, output)
        pieces, source = [_piece(observed) for observed in found], found[0].source
        del found
    firsts = np.cumsum([0, *(piece.families.max(initial=0) + 1 for piece in pieces)])
    families = np.concatenate([piece.families + np.int32(first) for piece, first in zip(pieces, firsts, strict=False)])
    counts = pieces[0].counts if len(pieces) == 1 else np.concatenate([piece.counts for piece in pieces])
    del pieces
    used = counts.any(1)
    if not used.any():
        raise InputError("no data: there is no column with a count in it", source)
    return Columns(counts, families) if used.all() else Columns(counts[used], families[used])


def hold_out(columns: Columns, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Split the counts into training and validation, with about `share` of the families held out whole."""
    families = np.random.default_rng(seed).permutation(np.unique(columns.families))
    if len(families) < 2:
        raise InputError("holding out whole families needs at least two; give more, or --holdout 0")
    held = np.isin(columns.families, families[: np.clip(round(share * len(families)), 1, len(families) - 1)])
    return columns.counts[~held], columns.counts[held]
