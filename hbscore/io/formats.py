"""This module recognises the format of a text by its content."""

import re
from enum import StrEnum

from hbscore.errors import InputError
from hbscore.io.counts import is_count_table
from hbscore.io.foreign import NotAFamilyError, refuse_foreign_text
from hbscore.io.tables import HitHeader, hit_header


class Format(StrEnum):
    """The text formats that hbscore reads families and counts from."""

    STOCKHOLM = "Stockholm"
    NEXUS = "NEXUS"
    PIR = "PIR"
    FASTA = "FASTA"
    CLUSTAL = "Clustal"
    MSF = "MSF"
    PHYLIP = "PHYLIP"
    BARE = "bare residues"
    CSV = "CSV"
    HHM = "hhm"
    HMMER = "HMMER3"
    TABLE = "count table"


FIRST_LINES = {
    Format.STOCKHOLM: r"#[ \t]*STOCKHOLM",
    Format.NEXUS: r"#NEXUS\b",
    Format.PIR: r">(?-i:P1|F1|DL|DC|RL|RC|N3|N1|XX);",
    Format.FASTA: r">",
    Format.CLUSTAL: r"(?:CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign|T-COFFEE)|[^#;\n]{0,60}multiple sequence alignment",
    Format.MSF: r"!![AN]A_MULTIPLE_ALIGNMENT|PileUp",
    Format.PHYLIP: r"\d{1,18}[ \t]+\d{1,18}(?:[ \t]+[A-Za-z])?[ \t]*$",
    Format.HHM: r"HHsearch",
    Format.HMMER: r"HMMER3",
}
MSF_LINE = re.compile(r"\bMSF: *(\d{1,18})\s.*\.\.[ \t]*$", re.MULTILINE)
# Comments begin with # or ;, and in MODELLER's PIR with "C; ".
_TELLING_LINE = re.compile(
    r"^[ \t]*+(?:(?![CR]; (?!.;))[^\s#;].*|#[ \t]*STOCKHOLM|#NEXUS\b|#=G[FSC])", re.IGNORECASE | re.MULTILINE
)
# These lines show that a text is a family whose first lines were lost, and so is damaged rather than foreign.
_REMAINS = re.compile(r"^(>.*\n[A-Za-z.-]{10}|#=G[FSCR] |LENG +\d|HMM\s+A\s+C\s)", re.MULTILINE)
# Residues with no headers. The first line is too long to be a word, or is in blocks of ten.
_BARE = re.compile(
    r"\s*(?:[A-Z-]{8}|[A-Za-z.:-]{25}|(?:[A-Za-z]{10} ){2})(?:[A-Za-z]{10} |[A-Za-z.:/*#+-])*+"
    r"(?:[ \t]*+\n\s*+(?:[#;].*|(?:[A-Za-z]{10} |[A-Za-z.:/*#+-])*+))*+\s*"
)


def sequence_header(text: str) -> HitHeader | None:
    """Find the header of a table of sequences: Boltz's `key,sequence`, or ColabFold's `id,sequence`."""
    headers = (hit_header(text, (label, "sequence")) for label in ("key", "id", "name"))
    return next((header for header in headers if header and header.separator != " "), None)


def format_of(text: str, source: str, first_line: int = 1) -> Format | None:
    """Return the format of a text, or None if it holds only comments and blank lines. An unknown format is an error."""
    text = text.replace("\0", "")
    found = _TELLING_LINE.search(text) if not text.isspace() else None
    if not found:
        return None
    line = found[0].strip()
    if line.startswith("#="):
        return Format.STOCKHOLM
    kind = next((kind for kind, pattern in FIRST_LINES.items() if re.match(pattern, line, re.IGNORECASE)), None)
    # A table may begin with two whole numbers too.
    if kind == Format.PHYLIP and not re.search(r"[A-Za-z]{2}|[A-DF-Za-df-z]|^\s*$", text[found.end() :][:4096]):
        kind = None
    # The free text above an MSF alignment or a table may read like Clustal's first line.
    if kind and kind != Format.CLUSTAL:
        return kind
    head = text[found.start() :][: 2**16]
    for start in (text, head):
        refuse_foreign_text(start.lstrip()[:4096], source)
    if any(MSF_LINE.search(each[:500]) for each in head.split("\n")[:100]):
        return Format.MSF
    if is_count_table(head):
        return Format.TABLE
    if kind:
        return kind
    if sequence_header(text):
        return Format.CSV
    if _BARE.fullmatch(head) and re.search("[A-Za-z]", line):
        return Format.BARE
    if re.fullmatch(r"(\S+[ \t]+[A-Za-z._~-]{10,}\s*\n){2}", "\n".join(head.split("\n", 2)[:2])[:4096] + "\n"):
        advice = "convert it with `esl-reformat --informat selex stockholm FILE`"
        raise NotAFamilyError(f"this looks like a SELEX or PSI-BLAST alignment; {advice}", source)
    cause = "not a3m, FASTA, Stockholm, Clustal, MSF, PIR, NEXUS, PHYLIP, hhm or HMMER3"
    error = InputError if _REMAINS.search(head) else NotAFamilyError
    raise error(f"{cause}: it begins {line[:30]!r}", source, first_line + text.count("\n", 0, found.start()))
