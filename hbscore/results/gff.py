"""Hits as GFF3 features along their queries."""

import re
import string
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from urllib.parse import quote

from hbscore.results.hit import format_evalue
from hbscore.results.labels import Labels
from hbscore.results.record import Record

_IN_AN_ID = ".:^*$@!+_?-|"
_IN_A_VALUE = "".join(set(string.punctuation + " ") - set("%;=&,"))
# GFF3's reference is our query, and its I is a gap in the reference.
_GAP_STEPS = {"M": "M", "I": "D", "D": "I"}


def _id(name: str) -> str:
    return quote(name, _IN_AN_ID).replace("~", "%7E")


def _feature(number: int, hit: Record, seqid: str, targets: Labels) -> str:
    name = targets.names[hit.target]
    attributes = {
        "ID": f"match{number}",
        "Name": quote(name, _IN_A_VALUE),
        "Target": f"{_id(name)} {hit.tstart} {hit.tend}",
        "Gap": " ".join(_GAP_STEPS[step] + count for count, step in re.findall(r"(\d+)([MID])", hit.cigar)),
        "Note": quote(targets.descriptions[hit.target], _IN_A_VALUE),
        "accession": quote(targets.accessions[hit.target], _IN_A_VALUE),
        "bits": f"{hit.score:.3f}",
        "probability": "" if hit.probability is None else f"{hit.probability:.4f}",
        "target_length": str(hit.tlen),
        "library": quote(targets.libraries[hit.target], _IN_A_VALUE),
    }
    fields = seqid, "hbscore", "protein_match", hit.qstart, hit.qend, format_evalue(hit.log10_evalue), ".", "."
    return "\t".join([*map(str, fields), ";".join(f"{tag}={text}" for tag, text in attributes.items() if text)]) + "\n"


def gff_lines(hits: Iterable[Record], queries: Labels, targets: Labels) -> Iterator[str]:
    """From hits that are grouped by query, and labels that are not escaped."""
    yield "##gff-version 3\n"
    written = 0
    for query, group in groupby(hits, attrgetter("query")):
        along, seqid = sorted(group, key=attrgetter("qstart", "qend")), _id(queries.names[query])
        yield f"##sequence-region {seqid} 1 {along[0].qlen}\n"
        yield from (_feature(number, hit, seqid, targets) for number, hit in enumerate(along, written + 1))
        written += len(along)
