"""Write column scores as HDF5 or as a table, as the output's name asks, and check that they will fit the disk."""

import csv
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hbscore.errors import InputError
from hbscore.io.output import naming_errors, replacing, writing_text
from hbscore.io.scratch import scratch_for
from hbscore.io.suffixes import compression_of, format_suffix
from hbscore.io.tables import table_name
from hbscore.io.text import PathLike
from hbscore.results.score_layout import ENTRY, ScoreLayout
from hbscore.results.score_reader import FIELDS, Scores, all_rows

_TABLES = {".tsv": "tsv", ".tab": "tsv", ".txt": "tsv", ".csv": "csv"}


def score_format(output: PathLike) -> str:
    """Return the format that a file of scores gets under this name: "tsv", "csv" or "HDF5"."""
    return _TABLES.get(format_suffix(output), "HDF5")


def check_disk_space(layout: ScoreLayout, output: Path, shards: int = 1, written: int = 0) -> None:
    """Refuse a job that cannot fit the disk. What a floor on the score will keep is not known beforehand."""
    cells = sum(len(rows) * len(columns) for rows, columns in layout.regions)
    row = 0.0
    if score_format(output) != "HDF5":
        # Two names and about 16 characters, of which compression leaves a fifth.
        row = 16 + sum(np.mean([len(name) for name in layout.header[f"{side}_names"]]) for side in ("query", "target"))
        row /= 5 if compression_of(output) else 1
    if not layout.is_sparse:
        needed, advice = (4 + row) * cells, "Keep fewer with --top K or --min-score BITS, or name some --pairs"
    elif layout.top and layout.header["identity"]["min_score"] is None:
        kept = sum(len(tile.rows) * min(layout.top, len(tile.columns)) * (1 + tile.mirrored) for tile in layout.tiles)
        needed, advice = (ENTRY.itemsize + row) * kept, "Lower --top, or add --min-score"
    else:
        return
    free = shutil.disk_usage(output.resolve().parent).free + written
    if needed / shards > free:
        cause = f"{cells:,} column pairs need {needed / shards / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free"
        raise InputError(f"{cause}. {advice}", output)


def write_table(source: Path, output: PathLike) -> None:
    """Write every score of an HDF5 file as a row."""
    with Scores(source) as scores, writing_text(output) as stream:
        names = {name: table_name(name) for name in scores.query_names + scores.target_names}
        if score_format(output) == "csv":
            writer = csv.writer(stream, lineterminator="\n")
        else:
            writer = csv.writer(stream, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_NONE, quotechar=None)
        writer.writerow(FIELDS)
        for rows in all_rows(scores):
            writer.writerows((names[q], i, names[t], j, f"{bits:.4f}") for q, i, t, j, bits in rows.tolist())


@contextmanager
def writing_scores(output: PathLike) -> Iterator[Path]:
    """Give a scratch path for an HDF5 file of scores. If the block ends well, it or its table becomes the output."""
    if score_format(output) == "HDF5":
        with replacing(output) as scratch:
            yield scratch
        return
    with naming_errors(output), scratch_for(Path(output).resolve()) as scratch:
        yield scratch
        write_table(scratch, output)
