"""The product's search, with a model other than the shipped one."""

from itertools import chain, compress
from pathlib import Path
from typing import Any

import numpy as np
from measure.reference import Reference

import hbscore
from hbscore.search.model import SearchModel, from_arrays
from hbscore.settings.search import ScoringSettings
from hbscore.verbs.search import run_search

MODELS = Path(__file__).parents[2] / "out" / "models"


def fold_path(fold: int) -> Path:
    return MODELS / f"fold{fold}.npz"


def fold_model(fold: int) -> SearchModel:
    """The model that scripts/learn_search.py made without this fold."""
    with np.load(fold_path(fold)) as file:
        return from_arrays(dict(file), ScoringSettings(), hbscore.load_mixture())


def search_with(model: SearchModel, query: Any, target: Any = None, pairs: Any = None, **settings: Any) -> hbscore.Hits:
    """`compare`, or `align` if there are pairs."""
    command = "compare" if pairs is None else "align"
    return run_search(command, query, target, pairs, None, "tsv", False, None, None, settings, lambda *_: model)


def cross_validated(reference: Reference, profiles: list[hbscore.Profile]) -> np.ndarray:
    """E-values of each fold's queries against all the families, by the model that never saw that fold."""
    library = hbscore.build(profiles)
    searches = (
        search_with(fold_model(fold), list(compress(profiles, reference.folds == fold)), library) for fold in (0, 1)
    )
    return reference.evalues_of(chain.from_iterable(searches))
