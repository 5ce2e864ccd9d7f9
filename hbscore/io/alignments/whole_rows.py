"""Read an alignment with its inserted residues and its headers, which a profile does not keep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Alignment, Choices, Rows
from hbscore.io.alignments.annotation import consensus_rows, without_annotation
from hbscore.io.alignments.columns import single_sequences, to_alignment
from hbscore.io.alignments.layout import layout_of
from hbscore.io.alignments.letters import CODES, checked_bytes, readings_of_stops
from hbscore.io.alignments.read import alignments_in, families_in
from hbscore.io.alignments.stacked import unmarked_alignments
from hbscore.io.documents import Document, read_documents
from hbscore.io.kinds import Kind, expecting
from hbscore.io.listing.source import file_source
from hbscore.io.log import ReadLog
from hbscore.io.text import PathLike

_PLAIN = bytes.maketrans(b"?.~*", b"X---")


class WholeRows(NamedTuple):
    """An alignment, with all that it takes to write its rows again."""

    alignment: Alignment
    headers: list[str]
    a3m: list[str]
    """Each row, with the match columns of `alignment` and every other residue in lower case."""


def spelled_alignments(document: Document, choices: Choices) -> Iterator[Rows]:
    """Part a document as `alignments_in` does, and give each alignment as the file spells it.

    Nothing is reported, since `alignments_in` has said all that there is to say of the document.
    """
    choices, log = choices._replace(sequences=choices.sequences or document.source.holds_sequences), ReadLog(True)
    for rows in families_in(document, choices, log):
        with log.attempt(rows.source):
            if choices.sequences:
                yield from single_sequences(without_annotation(rows, choices, log), log)
            elif rows.format == "FASTA":
                yield from unmarked_alignments(rows, choices, log)
            else:
                yield without_annotation(rows, choices, log)


def _chosen_columns(letters: np.ndarray, alignment: Alignment) -> list[int]:
    """Find where the match columns lie among all. Of columns that are alike in every row, any will do."""
    columns = enumerate(CODES[letters].T)
    return [next(k for k, column in columns if np.array_equal(column, wanted)) for wanted in alignment.residues.T]


def _as_a3m(text: bytes, width: int, chosen: list[int]) -> str:
    """Spell a row with its `chosen` columns in upper case, and its other residues in lower case."""
    letters = np.frombuffer(text, np.uint8)
    places = np.arange(len(letters))
    # What makes a row longer than its columns is lower case, and perhaps the dots that pad it.
    for is_inserted in (letters >= ord("a")) & (letters <= ord("z")), letters == ord("."):
        places = places[~is_inserted[places]] if len(places) > width else places
    plain = text.translate(_PLAIN)
    row = np.frombuffer(plain.lower().replace(b"-", b"\0"), np.uint8).copy()
    row[places[chosen]] = np.frombuffer(plain.upper(), np.uint8)[places[chosen]]
    return row.tobytes().replace(b"\0", b"").decode()


def whole_rows(rows: Rows, choices: Choices) -> WholeRows:
    """Choose the match columns of one of `spelled_alignments`, and keep every residue of its rows."""
    choices, log = choices._replace(protein=True), ReadLog()
    alignment = to_alignment(rows, choices, log)
    rows = rows.without(consensus_rows(rows, choices, log))
    readings = readings_of_stops(rows, checked_bytes(rows), log)
    texts, layout = next((each, laid) for each in readings if (laid := layout_of(rows, each, choices, log)))
    chosen = _chosen_columns(layout.letters, alignment)
    headers = [" ".join(f"{name} {title}".split()) for name, title in zip(rows.names, rows.titles, strict=True)]
    return WholeRows(alignment, headers, [_as_a3m(text, layout.letters.shape[1], chosen) for text in texts])


def read_whole_rows(path: PathLike, choices: Choices, encoding: str | None, log: ReadLog) -> WholeRows:
    """Read a file that holds one alignment."""
    with expecting(path, "an alignment", Kind.ALIGNMENT):
        documents = list(read_documents(file_source(path), encoding, log))
        found = [alignment for document in documents for alignment in alignments_in(document, choices, log)]
    if len(found) != 1:
        raise InputError(f"it holds {len(found):,} alignments; give a file of one", path)
    return whole_rows(next(spelled_alignments(documents[0], choices)), choices)
