"""The settings as the keywords of public functions, so that type checkers, editors and `help` know them.

A type checker cannot read the groups of settings, so their names and types stand here again, and a test holds the two
together. Every keyword also takes None, which means that it is not given.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, Literal, TypedDict, TypeVar, get_args

from hbscore.model.mixture import Mixture
from hbscore.settings.config import GROUPS

_Function = TypeVar("_Function", bound=Callable[..., Any])
_DOCSTRING_WIDTH = 116


class ModelKeywords(TypedDict, total=False):
    """The keywords of `ModelSettings`."""

    mixture: Mixture | str | os.PathLike[str] | None


class ProfileKeywords(TypedDict, total=False):
    """The keywords of `ProfileSettings`."""

    sequences: bool | None
    sequences_in: Literal["auto", "query", "target", "both"] | None
    counts: Literal["effective", "raw"] | None
    match_columns: Literal["auto", "first", "half", "all"] | None
    skip_bad: bool | None
    lower_case: Literal["auto", "insertions", "residues"] | None
    annotation_rows: Literal["auto", "keep", "drop"] | None
    stacked: Literal["auto", "split", "join"] | None
    protein: bool | None
    encoding: str | None


class ScoringKeywords(TypedDict, total=False):
    """The keywords of `ScoringSettings`."""

    drift: float | None
    count_exponent: float | None
    sharpening: float | None
    composition: float | None
    context: bool | None
    column_gaps: bool | None
    shift: float | None
    gap_open: float | None
    gap_extend: float | None
    sum_paths: bool | None
    exact: bool | None
    language_model: bool | None
    language_model_folder: str | os.PathLike[str] | None
    language_size: Literal["35M", "150M"] | None


class HitKeywords(TypedDict, total=False):
    """The keywords of `HitSettings`."""

    evalue: float | None
    database_size: float | None
    first_pass: bool | None
    pass_share: float | None
    realign: bool | None
    min_confidence: float | None
    end_to_end: bool | None
    alignments: int | None


class FilterKeywords(TypedDict, total=False):
    """The keywords of `FilterSettings`."""

    evalue: float | None
    min_probability: float | None
    min_coverage: float | None


class ResultKeywords(FilterKeywords, total=False):
    """The keywords of `ResultSettings`, which `merge` and `Hits.filter` take."""

    min_query_coverage: float | None
    min_target_coverage: float | None
    max_hits: int | None
    both_directions: bool | None
    descriptions: bool | None
    annotate: bool | None


class JobKeywords(TypedDict, total=False):
    """The keywords of `JobSettings`."""

    device: Literal["auto", "cpu", "gpu"] | None
    workers: int | None
    tile_size: int | None
    scheduler: str | None
    shard: str | None


class DivergenceKeywords(ModelKeywords, ProfileKeywords):
    """The keywords that `divergence` takes."""


class IndexKeywords(ModelKeywords, ScoringKeywords, JobKeywords):
    """The keywords that `index` takes."""


class SearchKeywords(HitKeywords, ResultKeywords, ProfileKeywords, IndexKeywords):
    """The keywords that `align`, `inspect`, `embed` and `plot.pair` take."""


class CompareKeywords(SearchKeywords, total=False):
    """The keywords that `compare` takes."""

    iterations: int | None
    inclusion_evalue: float | None


class ScoreKeywords(ModelKeywords, ProfileKeywords, JobKeywords, total=False):
    """The keywords that `score` takes."""

    top: int | None
    min_score: float | None
    exclude_self: bool | None


class ClusterKeywords(FilterKeywords, HitKeywords, ProfileKeywords, IndexKeywords, total=False):
    """The keywords that `cluster` takes."""

    resolution: float | None


class ReportKeywords(FilterKeywords, ModelKeywords, ProfileKeywords, total=False):
    """The keywords that `report` takes."""

    max_size: float | None
    resolution: float | None


class FitKeywords(ProfileKeywords, total=False):
    """The keywords that `fit` takes."""

    seed: int | str | Sequence[int] | None
    init: Mixture | str | os.PathLike[str] | None
    holdout: float | None
    split_seed: int | None
    rounds: int | None
    steps: int | None
    batch_size: int | None
    optimizer: str | tuple[Any, ...] | Callable[..., Any] | None
    learning_rate: float | None
    schedule: Literal["cosine", "linear", "constant"] | Callable[..., Any] | None
    tolerance: float | None
    max_refinements: int | None


def documented(function: _Function) -> _Function:
    """Spell a function's `**settings: Unpack[...]` out, in its signature and in its docstring.

    The docstring must have `**settings:` as the last of its arguments. A line for each setting takes its place.
    """
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    (keywords,) = get_args(rest.annotation)
    # A name that two groups share is described by the later, unless the function runs a search.
    groups = GROUPS[::-1] if "database_size" in keywords.__annotations__ else GROUPS
    declared, lines = {field.name: field for group in groups for field in fields(group)}, []
    for name, kind in keywords.__annotations__.items():
        default, text = declared[name].default, declared[name].metadata["help"]
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
        # The signature has the defaults too, but `help` prints it as one very long line.
        line = f"{name}: {text}" if default is None else f"{name}: {text} Default: {default!r}."
        lines.append(textwrap.fill(line, _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8))
    function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    if function.__doc__:
        before, _, after = inspect.cleandoc(function.__doc__).partition("    **settings:")
        function.__doc__ = before + "\n".join(lines) + "\n\n" + after.partition("\n\n")[2]
    return function
