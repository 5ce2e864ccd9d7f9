"""Files in a folder or an archive whose content is plainly no family. A damaged family is none of these."""

import re
from collections import Counter

from hbscore.io.documents import Document
from hbscore.io.formats import Format
from hbscore.io.listing.source import Source

_ALIGNED = {".a3m", ".a2m", ".afa", ".afasta", ".mfa", ".aln", ".mafft", ".msa", ".sto", ".stk", ".sth", ".stockholm"}
FAMILY_SUFFIXES = _ALIGNED | {".hmm", ".hmm3", ".hhm", ".msf", ".phy", ".phylip", ".nex", ".nexus", ".pir", ".clustal"}
FAMILY_SUFFIXES |= {".selex", ".slx", ".psi"}
_PROTEINS, _GENES = {".fa", ".fas", ".fasta", ".faa", ".fst", ".fsa", ".pep", ".seq"}, {".fna", ".ffn", ".frn", ".cds"}


def is_named_like_a_family(source: Source) -> bool:
    return source.suffix in FAMILY_SUFFIXES | _PROTEINS | {".h5"} or bool(source.database)


def gapless_lengths(document: Document) -> list[int]:
    """Those of the records of a FASTA file that nothing marks as aligned; otherwise none."""
    if document.format in (Format.BARE, Format.CSV) and document.source.suffix not in _ALIGNED:
        return [] if "-" in document.text else [len(document.text)]
    if document.format != Format.FASTA or document.source.suffix in _ALIGNED or document.text.startswith("#"):
        return []
    lengths = []
    for record in re.split(r"^[ \t]*>.*", document.text, flags=re.MULTILINE)[1:]:
        if "-" in record or "." in record:
            return []
        lengths.append(sum(map(len, record.split())))
    return lengths


def source_sequences(document: Document) -> str | None:
    """Why a file in a folder is taken for the sequences that a family was made from, if it is."""
    source = document.source
    if not source.is_in_folder or not (lengths := gapless_lengths(document)):
        return None
    if source.suffix in _GENES:
        return "the sequences of genes"
    if source.has_namesake:
        return f"the sequences of {source.name}; --sequences reads them"
    # One odd row is damage, and where letter case marks insertions the rows of an alignment differ in length too.
    odd_rows = len(lengths) - max(Counter(lengths).values())
    if odd_rows > 1 and not re.search(r"^[A-Za-z]*([A-Z][a-z]|[a-z][A-Z])[A-Za-z]*$", document.text, re.MULTILINE):
        return "unaligned sequences; --sequences reads them"
    return None
