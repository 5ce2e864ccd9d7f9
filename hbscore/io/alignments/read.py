"""This module turns a document into alignments, by calling the reader of its format and then the shared steps."""

import re
from collections.abc import Iterator
from itertools import islice

from hbscore.io.alignments.alignment import Alignment, Choices, NoProteinError, Rows
from hbscore.io.alignments.annotation import is_annotation, without_annotation
from hbscore.io.alignments.blocks import clustal_rows, msf_rows, stockholm_rows
from hbscore.io.alignments.columns import single_sequences, to_alignment
from hbscore.io.alignments.fasta import fasta_records, pir_rows
from hbscore.io.alignments.letters import is_plainly_protein, looks_like_3di
from hbscore.io.alignments.nexus import nexus_rows
from hbscore.io.alignments.phylip import phylip_rows
from hbscore.io.alignments.stacked import marked_alignments, unmarked_alignments
from hbscore.io.documents import Document
from hbscore.io.foreign import NotAFamilyError
from hbscore.io.formats import Format
from hbscore.io.log import ReadLog

_READERS = {
    Format.STOCKHOLM: stockholm_rows,
    Format.CLUSTAL: clustal_rows,
    Format.MSF: msf_rows,
    Format.PHYLIP: phylip_rows,
    Format.NEXUS: nexus_rows,
    Format.PIR: pir_rows,
}
_3DI = "Foldseek's 3Di letters, and no amino acids; give the proteins, or --protein if these are"


def families_in(document: Document, choices: Choices, log: ReadLog) -> list[Rows]:
    """Read a document's rows, split into several alignments where the file marks them."""
    if document.format in (Format.HHM, Format.HMMER, Format.TABLE):
        raise document.error(f"this is {document.format}, which has no rows; give the alignment that it was made from")
    if document.format in _READERS and (rows := _READERS[document.format](document)):
        return [rows]
    if choices.sequences:
        choices = choices._replace(stacked="join")
    families = marked_alignments(fasta_records(document), choices)
    if len(families) > 1:
        topic = "stacked alignments were read as a profile each; --stacked join makes one of them"
        log.warn(topic, document.source.label, f"{len(families):,}")
    if document.format == Format.BARE and re.search(r"\S\s*\n\s*\S", document.text):
        reading = "one sequence" if len(families[0].names) == 1 else "a row each"
        log.warn(f"lines with no header were read as {reading}; '>' lines say otherwise", document.source.label)
    return families


def _refuse_3di(rows: Rows, document: Document) -> None:
    texts = (text for name, text in zip(rows.names, rows.texts, strict=True) if not is_annotation(name))
    words = re.split(r"[\W_]", document.source.name.lower())
    if words[-1] == "3di" or looks_like_3di(list(islice(texts, 20)), "3di" in words):
        raise NotAFamilyError.of(_3DI, rows.source)


def _sequences(rows: Rows, choices: Choices, log: ReadLog) -> Iterator[Alignment]:
    """Yield an alignment of one row for each sequence.

    Among proteins, a record of DNA or of unknown residues is passed over. A file with no protein is refused.
    """
    rows = without_annotation(rows, choices, log)
    is_among_proteins = is_plainly_protein(rows)
    choices = choices._replace(match_columns="all")
    unusable, has_protein = list[str](), False
    for each in single_sequences(rows, log):
        with log.attempt(rows.source):
            try:
                yield to_alignment(each, choices, log, is_among_proteins)
                # A scrap in a file of DNA may be too short to be told from a protein.
                has_protein = has_protein or bool(each.texts[0].strip("ACGTUN"))
            except NoProteinError as error:
                unusable.append(str(error))
    if unusable and not has_protein:
        raise NoProteinError(unusable[0])
    for cause in unusable:
        log.pass_over(rows.source, cause.removeprefix(f"{rows.source}, ").partition(";")[0])


def alignments_in(document: Document, choices: Choices, log: ReadLog) -> Iterator[Alignment]:
    """Yield an alignment for each family in a document or, with `choices.sequences`, one for each row."""
    if document.source.holds_sequences:
        choices = choices._replace(sequences=True)
    for rows in families_in(document, choices, log):
        if not choices.protein:
            _refuse_3di(rows, document)
        with log.attempt(rows.source):
            if choices.sequences:
                yield from _sequences(rows, choices, log)
            elif rows.format == "FASTA":
                yield from (to_alignment(each, choices, log) for each in unmarked_alignments(rows, choices, log))
            else:
                yield to_alignment(without_annotation(rows, choices, log), choices, log)
