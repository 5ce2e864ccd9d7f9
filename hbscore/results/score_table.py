"""Write column scores as a table, if the output's name asks for one."""

import csv
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hbscore.errors import HbscoreWarning
from hbscore.files.output import naming_errors, replacing, writing_text
from hbscore.files.tables import table_name
from hbscore.files.text import PathLike
from hbscore.results.score_reader import FIELDS, Scores, all_rows

_SEPARATORS = {".tsv": "\t", ".tab": "\t", ".txt": "\t", ".csv": ","}
_COMPRESSED = (".gz", ".bz2", ".xz")
_OTHER_FORMATS = re.compile(r"\.(gz|bz2|xz|zst|zip|jsonl?|xlsx?|parquet|feather|arrow|np[yz]|pkl|m8|tbl|text|html)")


def table_separator(output: PathLike) -> str | None:
    """What parts the cells of a table with this name, or None if the name is not a table's."""
    name = Path(os.fspath(output).lower())
    return _SEPARATORS.get(Path(name.stem).suffix if name.suffix in _COMPRESSED else name.suffix)


def warn_if_misnamed(output: PathLike) -> None:
    """Warn if HDF5 is to be written under the name of another format."""
    if not table_separator(output) and _OTHER_FORMATS.fullmatch(suffix := Path(output).suffix.lower()):
        message = f"{output}: the scores are written as HDF5, not as {suffix}; a name in .tsv or .csv gives a table"
        warnings.warn(message, HbscoreWarning, stacklevel=3)


def write_table(source: Path, output: PathLike) -> None:
    """Write every score of an HDF5 file as a row."""
    with Scores(source) as scores, writing_text(output) as stream:
        names = {name: table_name(name) for name in scores.query_names + scores.target_names}
        if table_separator(output) == ",":
            writer = csv.writer(stream, lineterminator="\n")
        else:
            writer = csv.writer(stream, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_NONE, quotechar=None)
        writer.writerow(FIELDS)
        for rows in all_rows(scores):
            writer.writerows((names[q], i, names[t], j, f"{bits:.4f}") for q, i, t, j, bits in rows.tolist())


@contextmanager
def writing_scores(output: PathLike) -> Iterator[Path]:
    """A scratch path for an HDF5 file of scores. If the block ends well it becomes the output, or its table does."""
    if not table_separator(output):
        with replacing(output) as scratch:
            yield scratch
        return
    scratch = Path(output).resolve().with_name(f".scores.{os.urandom(6).hex()}.tmp")
    try:
        with naming_errors(output):
            yield scratch
        write_table(scratch, output)
    finally:
        scratch.unlink(missing_ok=True)
