"""The columns that a mixture is fitted to or judged on."""

from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.files.counts import is_count_table, parse_counts
from hbscore.files.output import check_output
from hbscore.files.sources import Source
from hbscore.files.text import PathLike
from hbscore.model.counts import checked_counts
from hbscore.profiles.inputs import Faults, Part, files_of, list_parts, profiles_of, read_all
from hbscore.settings.profiles import ProfileSettings

# A table does not say where families end. Runs of about a family's length stand in for them.
_TABLE_RUN = 250


class Columns(NamedTuple):
    counts: np.ndarray
    """float32 (columns, 20)"""
    families: np.ndarray
    """Each column's family, as a number."""


def _table(counts: np.ndarray) -> Columns:
    return Columns(counts, np.arange(len(counts), dtype=np.int32) // min(_TABLE_RUN, len(counts) // 20 + 1))


def _read(part: Part, settings: ProfileSettings, faults: Faults) -> list[Columns]:
    text = part.text() if isinstance(part, Source) and not part.is_hdf5 else None
    if text is not None and is_count_table(text):
        return [_table(parse_counts(text, str(part)))]
    families = []
    for profile in profiles_of(part, settings, faults, text):
        if not profile.thinned.any():
            raise InputError(f"{profile.name} comes from a profile file, which holds no observed counts", str(part))
        families.append(Columns(profile.thinned, np.zeros(len(profile), np.int32)))
    return families


def _is_array(inputs: Any) -> bool:
    rows = isinstance(inputs, list | tuple) and inputs and isinstance(inputs[0], list | tuple | np.ndarray)
    return bool(rows) or hasattr(inputs, "__array__")


def read_columns(inputs: Any, settings: ProfileSettings, output: PathLike | None = None) -> Columns:
    """Non-empty columns of real observations: thinned counts from alignments and libraries, tables as they are."""
    if _is_array(inputs):
        pieces, source = [_table(checked_counts(inputs, "counts", np.float32))], None
    else:
        parts = list_parts(inputs)
        check_output(output, files_of(parts))
        pieces = [piece for _, found in read_all(parts, _read, settings, []) for piece in found]
        source = str(parts[0])
    firsts = np.cumsum([0, *(piece.families.max(initial=0) + 1 for piece in pieces)])
    families = np.concatenate([piece.families + np.int32(first) for piece, first in zip(pieces, firsts, strict=False)])
    counts = pieces[0].counts if len(pieces) == 1 else np.concatenate([piece.counts for piece in pieces])
    del pieces
    used = counts.any(1)
    if not used.any():
        raise InputError("no data: there is no column with a count in it", source)
    return Columns(counts, families) if used.all() else Columns(counts[used], families[used])


def hold_out(columns: Columns, share: float, seed: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Training and validation counts; no family is in both."""
    if not share:
        return columns.counts, None
    families = np.random.default_rng(seed).permutation(np.unique(columns.families))
    if len(families) < 2:
        raise InputError("holding out whole families needs at least two; give more, or --holdout 0")
    held = np.isin(columns.families, families[: np.clip(round(share * len(families)), 1, len(families) - 1)])
    return columns.counts[~held], columns.counts[held]
