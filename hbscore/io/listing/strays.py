"""This module recognises files in a folder or an archive that hold no families, so that they can be passed over.

Some are known by their names, such as licences, checksums and indexes, and others by their content. A damaged family is
never taken for one of them.
"""

import re
from collections import Counter

from hbscore.io.documents import Document
from hbscore.io.formats import Format
from hbscore.io.listing.source import File, TextSource, uncompressed_name

_PROSE = r"(\.(txt|text|md|markdown|rst|html?|pdf|rtf|1st|cff))?"
_BY_NAME = {
    "a resource fork": r"\._.*",
    "a file of the desktop": r"\.DS_Store|Thumbs\.db|desktop\.ini|Icon\r|.*:Zone\.Identifier",
    "documentation": (
        r"(licen[cs]e|copying|copyright|notice|authors|citation|changelog|changes|notes|version|manifest"
        rf"|relnotes|release[_-]?notes|userman){_PROSE}|(\d*|[^.]*[_-])read[_-]?me([_-][^.]*)?{_PROSE}"
        r"|.*\.(md|markdown|rst|pdf|version|readme)"
    ),
    "checksums": (
        r"([^.]*[_-])?((md5|sha\d*)[_-]?(check)?sums?|checksums?)(\.txt)?"
        r"|(md5|sha\d+)\.txt|.*\.(md5|sha\d*)(sums?)?(\.txt)?"
    ),
    "a signature": r".*\.(sig|asc)",
}
_INDEX = re.compile(
    r"(.+?)\.(ssi|fai|gzi|idx|index|dict|dat|h3[fimp]|(\d+\.)?p(in|hr|sq|db|ot|tf|to|js|og|os|al)|dmnd)"
)
# Beside a database, HH-suite's downloads hold its prefilter, and the same data for its older releases.
_HHSUITE_EXTRA = re.compile(r"(.+?)(\.cs219(\.sizes)?|_(a3m|hhm)_db(\.index)?)")
_DATA_ENDINGS = [
    extension + compression for extension in ("", ".fa", ".fasta", ".faa") for compression in ("", ".gz", ".bz2", ".xz")
]

_ALIGNED = {".a3m", ".a2m", ".afa", ".afasta", ".mfa", ".aln", ".mafft", ".msa", ".sto", ".stk", ".sth", ".stockholm"}
FAMILY_SUFFIXES = _ALIGNED | {".hmm", ".hmm3", ".hhm", ".msf", ".phy", ".phylip", ".nex", ".nexus", ".pir", ".clustal"}
FAMILY_SUFFIXES |= {".selex", ".slx", ".psi"}
_PROTEINS, _GENES = {".fa", ".fas", ".fasta", ".faa", ".fst", ".fsa", ".pep", ".seq"}, {".fna", ".ffn", ".frn", ".cds"}


def companion_kind(file: File) -> str | None:
    """Say in words what a file is, if its name shows that it only accompanies the data. Otherwise return None."""
    name = uncompressed_name(file.place.name)
    if "__MACOSX" in file.place.parts:
        return "a resource fork"
    for kind, pattern in _BY_NAME.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return kind
    if (found := _INDEX.fullmatch(name)) and any(file.beside(found[1] + ending) for ending in _DATA_ENDINGS):
        return f"an index of {found[1]}"
    if (found := re.fullmatch(r"(.+)\.h3[fip]", name)) and file.beside(f"{found[1]}.h3m"):
        return f"an index of {found[1]}.h3m"
    found = _HHSUITE_EXTRA.fullmatch(name)
    prefix = found[1] if found else "pdb70" if name == "pdb_filter.dat" else None
    if prefix and any(file.beside(f"{prefix}_{part}.ffdata") for part in ("a3m", "ca3m", "hhm")):
        return f"an index of {prefix}"
    return None


def is_named_like_a_family(source: TextSource) -> bool:
    return source.suffix in FAMILY_SUFFIXES | _PROTEINS | {".h5"} or bool(source.database)


def gapless_lengths(document: Document) -> list[int]:
    """Return the lengths of a file's sequences, or an empty list if gaps, its format or its name show an alignment."""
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
    """Return the reason to take a file in a folder for the unaligned sequences behind a family, or None."""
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
