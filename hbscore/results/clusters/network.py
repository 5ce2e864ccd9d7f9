"""The network of profiles and their likely hits, as GraphML for Cytoscape or Gephi. igraph writes it."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbscore.results.clusters.links import strength_of
from hbscore.results.table import HitTable

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_SMALLEST_LOG10 = -999


class Network(NamedTuple):
    """The hits that were clustered, and the description of each of their profiles."""

    table: HitTable
    descriptions: list[str]


def _as_xml_allows(texts: Iterable[str]) -> list[str]:
    """Percent-encode the few characters that XML cannot hold, as tables do."""
    return [_NOT_IN_XML.sub(lambda found: f"%{ord(found[0]):02X}", text) for text in texts]


def graphml(network: Network, clusters: Iterable[list[str]]) -> str:
    """Return a node for each profile, and an edge for the best hit of each pair that has a fair chance to be true."""
    import igraph

    names, rows = network.table.queries, network.table.rows
    rows = rows[(strength_of(rows, len(names)) > 0) & (rows["query"] != rows["target"])]
    rows = rows[np.argsort(rows["log10_evalue"], kind="stable")]
    ends, firsts = np.unique(np.sort(np.column_stack([rows["query"], rows["target"]])), return_index=True, axis=0)
    rows, representatives = rows[firsts], {member: group[0] for group in clusters for member in group}
    graph = igraph.Graph(len(names), ends.tolist())
    graph.vs["name"] = _as_xml_allows(names)
    graph.vs["cluster"] = _as_xml_allows(representatives[name] for name in names)
    graph.vs["description"] = _as_xml_allows(network.descriptions)
    graph.es["log10_evalue"] = rows["log10_evalue"].astype(float).clip(_SMALLEST_LOG10).round(3).tolist()
    for field in ("probability", "score"):
        graph.es[field] = rows[field].astype(float).round(4).tolist()
    # igraph writes only to a real file.
    with tempfile.TemporaryDirectory() as folder:
        graph.write_graphml(str(path := Path(folder, "network.graphml")))
        return path.read_text("utf-8")
