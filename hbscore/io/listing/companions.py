"""Files that come with a download and hold no families."""

import re

from hbscore.io.listing.file import File
from hbscore.io.listing.source import uncompressed_name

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
# What HH-suite's downloads hold beside a database: its prefilter, and the same data for its older releases.
_HHSUITE_EXTRA = re.compile(r"(.+?)(\.cs219(\.sizes)?|_(a3m|hhm)_db(\.index)?)")
_DATA_ENDINGS = [
    extension + compression for extension in ("", ".fa", ".fasta", ".faa") for compression in ("", ".gz", ".bz2", ".xz")
]


def companion_kind(file: File) -> str | None:
    """What the file is, if it is to be passed over."""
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
