"""This module tells what kind of file a path holds.

That keeps data from being overwritten by mistake, and lets an error say what a file is when it was given to the wrong
command.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from enum import Enum

from hbscore.errors import InputError
from hbscore.io.listing.archives import is_archive
from hbscore.io.log import ReadLog
from hbscore.io.streams import PathLike, pieces_of
from hbscore.io.tables import hit_header
from hbscore.io.text import text_chunks

_HEAD = 2**16
_FOR_PROFILES = "`hbscore build` and `hbscore compare` take it"


class Kind(Enum):
    """A kind of file, with the noun that messages call it by and advice on which commands take it."""

    ALIGNMENT = "an alignment or a file of sequences", _FOR_PROFILES
    HMMS = "a file of HMMs", _FOR_PROFILES
    ARCHIVE = "an archive", _FOR_PROFILES
    FOLDER = "a folder", _FOR_PROFILES
    LIBRARY = "a library of profiles", "`hbscore compare` and `hbscore info` take it"
    MIXTURE = "a mixture", "`hbscore info`, `hbscore evaluate` and --mixture take it"
    COUNTS = "a count table", "`hbscore fit` and `hbscore evaluate --on` take it"
    HITS = "a table of hits", "`hbscore cluster`, `hbscore report` and `hbscore msa` take it"
    OTHER_HITS = "a file of hits for another tool", "hbscore reads back those of `hbscore compare --format tsv`"
    RECORD = "the record of a search", "`hbscore cluster` and `hbscore report` take the table beside it"
    SHARD = "a shard or a journal", "`hbscore merge` takes shards, and --resume finds a journal"
    SCORES = "a file of column scores", "`hbscore info` and `hbscore.Scores` take it"
    OTHER_HDF5 = "another program's HDF5 file", "`hbscore build` makes a library"
    CLUSTERS = "a table of clusters", "`hbscore msa` takes it first, before the profiles that it names"
    REPORT = "a report", "it is a result of `hbscore report`, to open in a browser"
    CURVE = "a training curve", "`hbscore plot curve` takes it"
    CHECKPOINT = "the checkpoint of a fit", "`hbscore fit --resume` finds it"
    MATRIX = "a substitution matrix", "it is a result of `hbscore matrix`, for other tools"
    TREE = "a Newick tree", "`hbscore simulate --tree` takes it"

    def __init__(self, noun: str, advice: str) -> None:
        self.noun, self.advice = noun, advice

    def in_place_of(self, wanted: str) -> str:
        """Return the message for a file of this kind that was given where `wanted` was expected."""
        return f"this is {self.noun}, not {wanted}; {self.advice}"


KINDS_OF_PROFILES = (Kind.ALIGNMENT, Kind.HMMS, Kind.ARCHIVE, Kind.FOLDER, Kind.LIBRARY)
_BY_START = {
    Kind.CHECKPOINT: r'\{"format": "hbscore fit checkpoint"',
    Kind.RECORD: r'\{\s*"(?s:.*)"all_against_all":',
    Kind.REPORT: r"<!DOCTYPE html>(?s:.{0,2000})<title>hbscore report",
    Kind.CLUSTERS: r"representative\tmember\n",
    Kind.CURVE: r"components\tstep\tstage\t",
    Kind.MIXTURE: (
        r"(#.*\n|[ \t]*\n)*+[ \t]*20\s+\d+\s+(#.*\n\s*)*([-+.\d][-+.\deE]*\s+){3}"
        r"|(.*\n){0,60}[ \t]*Mixture\s*=\s*[\d.]"
    ),
    Kind.MATRIX: r"(#.*\n)*+ +(\S +){19,}\S *\n[A-Z]( +-?[\d.]+){20,} *\n",
    Kind.TREE: r"\([^\n>]*:\d",
    Kind.OTHER_HITS: (
        r"Query +\S.*\nMatch_columns|\S.* \(\d+ columns\) against |##gff-version 3\n(#.*\n)*+.*\thbscore\t"
        r"|([^\t\n]+\t){2}([\d.e+-]+\t){9}[\d.]+\n|query(\t.+)\n[^\t\n]+(\t(NA|-?\d+\.\d{3}))+\n"
    ),
}
_EDGE = re.compile(r"([^\t\n]+\t){2}\d+\.\d{3}\n")
_RESIDUES = re.compile(r"^[ \t]*[A-Za-z*.~-]+[ \t]*$", re.MULTILINE)


def unlike_profiles(text: str) -> Kind | None:
    """Return the kind of file that this text begins, if it is a kind that holds no families."""
    if text.startswith((">", "HMMER", "HHsearch", "# STOCKHOLM")):
        return None
    if hit_header(text):
        return Kind.HITS
    return next((kind for kind, start in _BY_START.items() if re.match(start, text[:_HEAD])), None)


def _text_kind(text: str) -> Kind | None:
    # This imports NumPy, which must wait until the command has set up its process.
    from hbscore.io.formats import Format, format_of

    if kind := unlike_profiles(text):
        return kind
    match Format.HMMER if text.startswith("HMMER") else format_of(text, ""):
        case Format.HMMER | Format.HHM:
            return Kind.HMMS
        case Format.TABLE:
            return Kind.COUNTS
        case None:
            return None
    # Quoted prose begins with ">" too.
    return None if text.lstrip().startswith(">") and not _RESIDUES.search(text) else Kind.ALIGNMENT


def _hdf5_kind(path: PathLike) -> Kind | None:
    from hbscore.io.hdf5 import open_hdf5

    with open_hdf5(path) as file:
        kinds = {"hbscore library": Kind.LIBRARY, "hbscore scores": Kind.SCORES}
        return kinds.get(str(file.attrs.get("format")), Kind.OTHER_HDF5)


def _has_a_record_of_edges(path: PathLike) -> bool:
    """Tell whether a search's JSON record lies beside the file, which marks a list of edges as hbscore's."""
    with open(f"{os.fspath(path)}.json", "rb") as record:
        return "all_against_all" in json.load(record)


def kind_of(path: object) -> Kind | None:
    """Recognise a file by its first bytes.

    The result is None for an unknown file, and for a pipe, which a look would use up.
    """
    if not isinstance(path, str | os.PathLike) or os.fspath(path) == "-":
        return None
    if not os.path.isfile(path):
        return Kind.FOLDER if os.path.isdir(path) else None
    with suppress(OSError, ValueError, KeyError, RuntimeError, TypeError), open(path, "rb") as stream:
        magic = stream.read(4)
        if magic == b"\x89HDF":
            return _hdf5_kind(path)
        if magic == b"SQLi":
            return Kind.SHARD
        if magic[1:] == b"\xed\xed\xe8":
            return Kind.HMMS
        stream.seek(0)
        if is_archive(stream, ""):
            return Kind.ARCHIVE
        stream.seek(0)
        with closing(text_chunks(pieces_of(stream, path), path, None, ReadLog())) as chunks:  # type: ignore[type-var]
            text = next(chunks, "")
        return Kind.OTHER_HITS if _EDGE.match(text) and _has_a_record_of_edges(path) else _text_kind(text)
    return None


@contextmanager
def expecting(path: object, wanted: str, *kinds: Kind) -> Iterator[None]:
    """Reword an InputError from the block to say what the file is, if it is known and is none of these `kinds`."""
    try:
        yield
    except InputError:
        if (kind := kind_of(path)) is None or kind in kinds:
            raise
        raise InputError(kind.in_place_of(wanted), str(path)) from None
