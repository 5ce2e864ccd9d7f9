"""GraphML, read back by a plain XML parser and checked against the hits and the clusters."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

import hbscore

DESCRIPTIONS = {"myoglobin": 'a <b> & "β"\x07', "haemoglobin_beta": "beta", "lamprey_globin": "", "RRM_1": "alone"}


def network_in(path):
    root = ElementTree.parse(path).getroot()
    keys = {key.get("id"): key.get("attr.name") for key in root.findall("{*}key")}

    def data(element):
        return {keys[each.get("key")]: each.text or "" for each in element}

    nodes = {node.get("id"): data(node) for node in root.findall(".//{*}node")}
    edges = {
        frozenset(nodes[edge.get(end)]["name"] for end in ("source", "target")): data(edge)
        for edge in root.findall(".//{*}edge")
    }
    return {node["name"]: node for node in nodes.values()}, edges


def test_the_network_has_every_profile_with_its_cluster_and_description(library, tmp_path, cli):
    profiles = [replace(hbscore.Library(library)[name], description=text) for name, text in DESCRIPTIONS.items()]
    own, table, path = tmp_path / "own.h5", tmp_path / "hits.tsv", tmp_path / "net.graphml"
    hbscore.build(profiles, own).close()
    hits = hbscore.compare(own, output=table, both_directions=True)
    clusters = hbscore.cluster(hits, path)
    nodes, edges = network_in(path)
    assert {name: node["cluster"] for name, node in nodes.items()} == {m: r for r in clusters for m in clusters[r]}
    assert {name: node["description"].replace("%07", "\x07") for name, node in nodes.items()} == DESCRIPTIONS
    likely = {frozenset([hit.query, hit.target]): hit.log10_evalue for hit in hits if hit.probability > 0.5}
    assert len(likely) == 3
    assert {pair: float(edge["log10_evalue"]) for pair, edge in edges.items()} == pytest.approx(likely, abs=0.01)
    for source in [own], [table, own]:
        assert cli("cluster", *source, "-o", path)[0] == 0 and network_in(path)[0] == nodes
    assert "holds no descriptions" in cli("cluster", table, "-o", path)[2]
    hits.filter(descriptions=True).write(table)
    assert cli("cluster", table, "-o", path)[0] == 0 and network_in(path)[0]["myoglobin"] == nodes["myoglobin"]
