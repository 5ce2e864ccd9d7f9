"""Write column scores as a table, if the output's name asks for one."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hbscore.io.output import naming_errors, replacing, writing_text
from hbscore.io.scratch import scratch_for
from hbscore.io.suffixes import format_suffix
from hbscore.io.tables import table_name
from hbscore.io.text import PathLike
from hbscore.results.score_reader import FIELDS, Scores, all_rows

_TABLES = {".tsv": "tsv", ".tab": "tsv", ".txt": "tsv", ".csv": "csv"}


def score_format(output: PathLike) -> str:
    """The format that a file of scores gets under this name: "tsv", "csv" or "HDF5"."""
    return _TABLES.get(format_suffix(output), "HDF5")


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
    """A scratch path for an HDF5 file of scores. If the block ends well it becomes the output, or its table does."""
    if score_format(output) == "HDF5":
        with replacing(output) as scratch:
            yield scratch
        return
    with naming_errors(output), scratch_for(Path(output).resolve()) as scratch:
        yield scratch
        write_table(scratch, output)
