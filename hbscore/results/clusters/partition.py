"""Find clusters by the Leiden method under the constant Potts model (Traag, Waltman and van Eck 2019)."""

import random
import threading

import numpy as np

from hbscore.results.clusters.links import DOUBTFUL, Links, links_of
from hbscore.results.table import HitTable

_ROUNDS = 2
_SEEDING = threading.Lock()


def _communities(links: Links, count: int, resolution: float) -> np.ndarray:
    """Maximise the sum of (strength - resolution) over the pairs within clusters. An unlinked pair has strength 0."""
    import igraph

    graph = igraph.Graph(count)
    graph.add_edges(links.ends)
    # igraph has one generator for the whole process.
    with _SEEDING:
        igraph.set_random_number_generator(random.Random(0))
        try:
            found = graph.community_leiden("CPM", links.strengths, resolution, n_iterations=_ROUNDS)
        finally:
            igraph.set_random_number_generator(random)
    return np.array(found.membership)


def _without_doubtful_bridges(links: Links, labels: np.ndarray) -> np.ndarray:
    """Cut clusters wherever one doubtful link alone holds two parts together."""
    import igraph

    within = np.flatnonzero(labels[links.ends[:, 0]] == labels[links.ends[:, 1]])
    graph = igraph.Graph(len(labels))
    graph.add_edges(links.ends[within])
    graph.delete_edges([bridge for bridge in graph.bridges() if links.strengths[within[bridge]] < DOUBTFUL])
    return np.array(graph.connected_components().membership, int)


def partition(table: HitTable, resolution: float) -> list[list[int]]:
    """Return the clusters of the table's profiles, largest first. Each begins with its most strongly linked member."""
    count = len(table.queries)
    # Profiles are numbered by name, so that the order of input does not matter.
    by_name = np.array(sorted(range(count), key=table.queries.__getitem__), np.int32)
    links = links_of(table.rows, np.argsort(by_name).astype(np.int32))
    labels = _without_doubtful_bridges(links, _communities(links, count, resolution))
    within = links.strengths * (labels[links.ends[:, 0]] == labels[links.ends[:, 1]])
    centrality = np.bincount(links.ends[:, 0], within, count) + np.bincount(links.ends[:, 1], within, count)
    order = np.lexsort((-centrality, labels))
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if count else []
    return [by_name[group].tolist() for group in sorted(groups, key=lambda group: (-len(group), group[0]))]
