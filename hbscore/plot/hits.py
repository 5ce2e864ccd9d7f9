"""The picture of an all-vs-all search."""

import os
from collections.abc import Iterator
from decimal import Decimal
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from hbscore.errors import InputError
from hbscore.files.text import PathLike, numbered_lines, read_text
from hbscore.plot.canvas import AS_TEXT, axes
from hbscore.results.hits import Hits

MAX_PROFILES = 10_000
_LABELLED = 60
_STRONGEST = 10


def _table_edges(path: PathLike) -> Iterator[tuple[str, str, float]]:
    rows = ((number, line.split("\t")) for number, line in numbered_lines(read_text(path)) if line.strip())
    number, header = next(rows, (1, []))
    if not {"query", "target", "evalue"} <= set(header):
        raise InputError("expected the table of `hbscore compare`, with query, target and evalue", path, number)
    places = [header.index(name) for name in ("query", "target", "evalue")]
    for number, row in rows:
        if len(row) != len(header):
            raise InputError(f"this row has {len(row)} fields, and the header {len(header)}", path, number)
        query, target, evalue = (row[place] for place in places)
        try:
            yield unquote(query), unquote(target), float(Decimal(evalue).log10())
        except ArithmeticError:
            raise InputError("this row has no valid E-value", path, number) from None


def clusters(hits: Hits | PathLike, *, ax: Any = None) -> Any:
    """A heat map of E-values, in the order of an average-linkage tree. From a file, only profiles with a hit show."""
    if isinstance(hits, str | os.PathLike):
        edges, source = list(_table_edges(hits)), hits
        names = [name for edge in edges for name in edge[:2]]
    else:
        edges, source = [(hit.query, hit.target, hit.log10_evalue) for hit in hits], None
        names = [*hits._queries, *hits._targets]
    index = {name: place for place, name in enumerate(dict.fromkeys(names))}
    if not 2 <= len(index) <= MAX_PROFILES:
        raise InputError(f"a heat map takes from 2 to {MAX_PROFILES:,} profiles, not {len(index):,}", source)
    strength = _STRONGEST * np.eye(len(index), dtype=np.float32)
    for query, target, log10_evalue in edges:
        i, j = index[query], index[target]
        strength[i, j] = strength[j, i] = np.clip(-log10_evalue, strength[i, j], _STRONGEST)
    order = leaves_list(linkage(squareform(_STRONGEST - strength), "average"))
    ax = axes(ax, 8, 7)
    image = ax.imshow(strength[np.ix_(order, order)], cmap="Blues", vmin=0, vmax=_STRONGEST)
    ax.figure.colorbar(image, ax=ax, label="-log10 E-value", extend="max", shrink=0.7)
    if len(index) <= _LABELLED:
        labels = np.array(list(index))[order]
        ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8, **AS_TEXT)
        ax.set_yticks(range(len(labels)), labels, fontsize=8, **AS_TEXT)
    else:
        ax.set(xlabel="profiles, by cluster", ylabel="profiles, by cluster")
    return ax
