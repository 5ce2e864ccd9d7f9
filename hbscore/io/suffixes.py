"""An output's name promises a format and perhaps a compression. This module checks that the promise can be kept."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hbscore.io.streams import PathLike

COMPRESSIONS = (".gz", ".bz2", ".xz")
_OTHER_PACKINGS = ".zst .zstd .lz4 .lz .lzma .lzo .br .z .bgz .zip .7z .rar .tar .tgz .tbz2 .txz"
_PICTURES = ".png .svg .svgz .pdf .eps .ps .jpg .jpeg .tif .tiff .webp .gif"
_NAMED_BY_SUFFIX = (
    ".xlsx .xls .ods .docx .parquet .feather .arrow .npy .npz .pkl .pickle .rds .json .jsonl .xml .yaml .yml"
    " .hmm .hhm .clustal .clw .msf .nex .nexus .pir .nwk .newick .sam .bam .bed .gtf .graphml .gml"
)
_SUFFIXES = {
    "tsv": ".tsv .tab",
    "csv": ".csv",
    "blast": ".m8 .blast6 .b6",
    "abc": ".abc",
    "hhr": ".hhr",
    "gff3": ".gff3 .gff",
    "phylip": ".phy .phylip",
    "a3m": ".a3m",
    "a2m": ".a2m",
    "fasta": ".fa .fas .fasta .faa .afa .afasta .mfa .fst .fsa",
    "stockholm": ".sto .stk .sth .stockholm",
    "HTML": ".html .htm",
    "HDF5": ".h5 .hdf5 .hdf",
    "a picture": _PICTURES,
}
_FORMAT_OF = {suffix: suffix[1:] for suffix in _NAMED_BY_SUFFIX.split()} | {
    suffix: format for format, suffixes in _SUFFIXES.items() for suffix in suffixes.split()
}
_BINARY = ("HDF5", "a picture", "a shard")
# What is written in one of these formats is also a true example of some others.
_ALSO = {
    "blast": ("tsv",),
    "abc": ("tsv",),
    "matrix": ("tsv",),
    "gff3": ("tsv",),
    "fasta": ("a3m", "a2m"),
    "a2m": ("a3m",),
}
_IN_WORDS = {"tsv": "hbscore's tab-separated table"}


def compression_of(path: PathLike) -> str | None:
    """Return the name's last suffix if it is one of `COMPRESSIONS`, and otherwise None."""
    suffix = Path(path).suffix.lower()
    return suffix if suffix in COMPRESSIONS else None


def format_suffix(path: PathLike) -> str:
    """Return the suffix before that of any compression, in lower case: .tsv for hits.TSV.gz."""
    return Path(Path(path).stem if compression_of(path) else path).suffix.lower()


def format_named(path: PathLike) -> str | None:
    """Return the format that this name stands for, as --format calls it, or None if it stands for none."""
    return _FORMAT_OF.get(format_suffix(path))


class Mismatch(NamedTuple):
    """A difference between an output and what its name promises."""

    message: str
    is_tolerated: bool = False
    """If true, the output is written with a warning, because pipelines may rely on it under this name."""


def mismatch(path: PathLike, format: str, choices: Sequence[str] = (), offered: str | None = None) -> Mismatch | None:
    """Return what is wrong with this name for an output in `format`, or None if nothing is.

    `choices` are the formats that --format offers. A command that chooses its format by the name alone gives those that
    it can write, in words, as `offered`.
    """
    suffix, named = format_suffix(path), format_named(path)
    written = _IN_WORDS.get(format, format)
    is_packed = suffix in (*_OTHER_PACKINGS.split(), *COMPRESSIONS)
    if format in _BINARY and (is_packed or compression_of(path)):
        return Mismatch(f"the output is {format}, which is not written compressed; leave {Path(path).suffix} off")
    if is_packed:
        return Mismatch(f"hbscore does not write {suffix} files; it compresses as .gz, .bz2 or .xz")
    if named is None or named in (format, *_ALSO.get(format, ())):
        return None
    if format == "a shard":
        return Mismatch(f"the name says {named}, but the output is a shard, which `hbscore merge` reads", True)
    if named in choices:
        return Mismatch(f"the name says {named}, but the output is {written}; --format {named} writes {named}", True)
    if named in ("tsv", "csv") and format not in (*_BINARY, "HTML"):
        advice = "; pandas reads it with sep='\\t', and R with read.delim" * (format == "tsv")
        return Mismatch(f"the name says {named}, but the output is {written}{advice}", True)
    offered = offered or " or ".join(choices) or written
    return Mismatch(f"the name ends in {suffix}, but this command writes only {offered}; choose another name")
