"""The product's search, with a model other than the shipped one."""

from typing import Any

import hbscore
from hbscore.search.model import SearchModel
from hbscore.verbs.search import run_search


def search_with(model: SearchModel, query: Any, target: Any = None, pairs: Any = None, **settings: Any) -> hbscore.Hits:
    """`compare`, or `align` if there are pairs."""
    command = "compare" if pairs is None else "align"
    return run_search(command, query, target, pairs, None, "tsv", False, None, None, settings, lambda *_: model)
