"""From a family's text to its alignments."""

from collections.abc import Iterator

from hbscore.files.alignments.alignment import Alignment, Choices, Rows
from hbscore.files.alignments.annotation import without_annotation
from hbscore.files.alignments.blocks import clustal_rows, msf_rows, stockholm_rows
from hbscore.files.alignments.columns import single_sequences, to_alignment
from hbscore.files.alignments.fasta import fasta_records, pir_rows
from hbscore.files.alignments.letters import is_plainly_protein
from hbscore.files.alignments.nexus import nexus_rows
from hbscore.files.alignments.phylip import phylip_rows
from hbscore.files.alignments.stacked import marked_alignments, unmarked_alignments
from hbscore.files.documents import Document
from hbscore.files.formats import Format
from hbscore.files.log import Log

_READERS = {
    Format.STOCKHOLM: stockholm_rows,
    Format.CLUSTAL: clustal_rows,
    Format.MSF: msf_rows,
    Format.PHYLIP: phylip_rows,
    Format.NEXUS: nexus_rows,
    Format.PIR: pir_rows,
}


def _families(document: Document, choices: Choices, log: Log) -> list[Rows]:
    if document.format in (Format.HHM, Format.HMMER, Format.TABLE):
        raise document.error(f"this is {document.format}, which has no rows; give the alignment that it was made from")
    if document.format in _READERS and (rows := _READERS[document.format](document)):
        return [rows]
    families = marked_alignments(
        fasta_records(document), choices._replace(stacked="join") if choices.sequences else choices
    )
    if len(families) > 1:
        topic = "stacked alignments were read as a profile each; --stacked join makes one of them"
        log.warn(topic, document.source.label, f"{len(families):,}")
    return families


def _sequences(rows: Rows, choices: Choices, log: Log) -> Iterator[Alignment]:
    rows = without_annotation(rows, choices, log)
    is_among_proteins, choices = is_plainly_protein(rows), choices._replace(match_columns="all")
    for each in single_sequences(rows, log):
        with log.attempt(rows.source):
            yield to_alignment(each, choices, log, is_among_proteins)


def alignments_in(document: Document, choices: Choices, log: Log) -> Iterator[Alignment]:
    """One for each family, or with `sequences` one for each row."""
    if document.source.holds_sequences:
        choices = choices._replace(sequences=True)
    for rows in _families(document, choices, log):
        with log.attempt(rows.source):
            if choices.sequences:
                yield from _sequences(rows, choices, log)
            elif rows.format == "FASTA":
                yield from (to_alignment(each, choices, log) for each in unmarked_alignments(rows, choices, log))
            else:
                yield to_alignment(without_annotation(rows, choices, log), choices, log)
