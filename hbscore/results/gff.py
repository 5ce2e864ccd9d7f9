"""Write hits as GFF3 features along their queries."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from urllib.parse import quote

from hbscore.results.hit import Labels, Record, format_evalue

_IN_AN_ID = ".:^*$@!+_?-|"
# The specification forbids escaping any other character in an attribute.
_RESERVED = re.compile(r"[\x00-\x1f\x7f%;=&,]")
# GFF3's reference is our query, and its I is a gap in the reference.
_GAP_STEPS = {"M": "M", "I": "D", "D": "I"}


def _id(name: str) -> str:
    return quote(name, _IN_AN_ID).replace("~", "%7E")


def _value(text: str) -> str:
    return _RESERVED.sub(lambda found: f"%{ord(found[0]):02X}", text)


def _feature(number: int, hit: Record, seqid: str, targets: Labels) -> str:
    """Return one hit as a line of GFF3, on the query that `seqid` names."""
    name = targets.names[hit.target]
    attributes = {
        "ID": f"match{number}",
        "Name": _value(name),
        "Target": f"{_value(name).replace(' ', '%20')} {hit.tstart} {hit.tend}",
        "Gap": " ".join(_GAP_STEPS[step] + count for count, step in re.findall(r"(\d+)([MID])", hit.cigar)),
        "Note": _value(targets.descriptions[hit.target]),
        "accession": _value(targets.accessions[hit.target]),
        "bits": f"{hit.score:.3f}",
        "probability": "" if hit.probability is None else f"{hit.probability:.4f}",
        "target_length": str(hit.tlen),
        "library": _value(targets.libraries[hit.target]),
    }
    # The Gap of a protein_match would count three nucleotides of the query to a column.
    fields = seqid, "hbscore", "match", hit.qstart, hit.qend, format_evalue(hit.log10_evalue), ".", "."
    return "\t".join([*map(str, fields), ";".join(f"{tag}={text}" for tag, text in attributes.items() if text)]) + "\n"


def gff_lines(hits: Iterable[Record], queries: Labels, targets: Labels) -> Iterator[str]:
    """Yield the lines of a GFF3 file, from hits that are grouped by query and labels that are not yet escaped."""
    yield "##gff-version 3\n"
    written = 0
    for query, group in groupby(hits, attrgetter("query")):
        along, seqid = sorted(group, key=attrgetter("qstart", "qend")), _id(queries.names[query])
        yield f"##sequence-region {seqid} 1 {along[0].qlen}\n"
        yield from (_feature(number, hit, seqid, targets) for number, hit in enumerate(along, written + 1))
        written += len(along)
