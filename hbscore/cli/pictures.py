"""The `plot` commands draw the pictures of `hbscore.plot` and save them."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

import hbscore
from hbscore.cli.app import Output, Overwrite, app, with_settings
from hbscore.io.output import check_output
from hbscore.settings.config import resolve
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ClusterSettings, FilterSettings
from hbscore.settings.search import ScoringSettings

plot = App(name="plot", help="Draw a picture, as .png, .svg or .pdf. Needs the `plot` extra.")
app.command(plot)
Name = Annotated[str | None, Parameter(help="The profile to take, where the input holds several.")]


def _draw(output: Path, overwrite: bool, inputs: list[Any], picture: Callable[[], Any]) -> None:
    """Check the output, and only then draw the picture and save it."""
    from hbscore.plot.canvas import save

    check_output(output, inputs, writes=None, overwrite=overwrite, streamable=False)
    save(picture(), output)


def _read(settings: dict[str, Any], *named: tuple[Path, str | None]) -> tuple[Any, list[Any]]:
    """Return the mixture that the settings choose, and the profile for each pair of a path and a name."""
    from hbscore.profiles.build import only_profile

    model, reading = resolve(settings.pop("config", None), settings, ModelSettings, ProfileSettings)
    return model.mixture, [only_profile(path, name, reading) for path, name in named]


@plot.command
@with_settings(ModelSettings, ScoringSettings, ProfileSettings, without=("skip_bad", "sequences_in"))
def pair(
    query: Path,
    target: Path | None = None,
    /,
    *,
    output: Output,
    overwrite: Overwrite = False,
    query_name: Name = None,
    target_name: Name = None,
    alignments: int | None = None,
    **settings: Any,
) -> None:
    """Draw the search's scores for two profiles, with the posterior and the alignment.

    Args:
        query: An alignment or a library.
        target: The same; by default the query.
        alignments: Draw up to this many non-overlapping alignments.
    """
    inputs, config = [query, target, *settings.values()], settings.get("config")
    scoring = {each.name: settings.pop(each.name) for each in fields(ScoringSettings) if each.name in settings}
    mixture, profiles = _read(settings, (query, query_name), (target or query, target_name))
    _draw(
        output,
        overwrite,
        inputs,
        lambda: hbscore.plot.pair(*profiles, mixture=mixture, alignments=alignments, config=config, **scoring),
    )


@plot.command
@with_settings(ModelSettings, ProfileSettings, without=("skip_bad", "sequences_in"))
def logo(
    source: Path,
    /,
    *,
    output: Output,
    overwrite: Overwrite = False,
    name: Name = None,
    columns: tuple[int, int] | None = None,
    **settings: Any,
) -> None:
    """Draw a profile's logo.

    Args:
        source: An alignment or a library.
        columns: The first and the last column, from 1.
    """
    inputs = [source, *settings.values()]
    mixture, (profile,) = _read(settings, (source, name))
    _draw(output, overwrite, inputs, lambda: hbscore.plot.logo(profile, columns=columns, mixture=mixture))


@plot.command
@with_settings(ClusterSettings, FilterSettings, without=("min_probability", "min_coverage"))
def clusters(hits: Path, /, *, output: Output, overwrite: Overwrite = False, **settings: Any) -> None:
    """Draw the clusters of an all-vs-all search, as heat maps.

    Args:
        hits: The table of `hbscore compare`.
    """
    chosen, filters = resolve(settings.pop("config", None), settings, ClusterSettings, FilterSettings)
    _draw(
        output,
        overwrite,
        [hits],
        lambda: hbscore.plot.clusters(hits, resolution=chosen.resolution, evalue=filters.evalue),
    )


@plot.command
def components(mixture: str = "dist.20comp", /, *, output: Output, overwrite: Overwrite = False) -> None:
    """Draw the residues that each component of a mixture favours.

    Args:
        mixture: A built-in name or a mixture file.
    """
    _draw(output, overwrite, [mixture], lambda: hbscore.plot.components(mixture))


@plot.command
def curve(table: Path, /, *, output: Output, overwrite: Overwrite = False) -> None:
    """Draw a fit's training curve.

    Args:
        table: The .curve.tsv that `hbscore fit` writes beside its output.
    """
    _draw(output, overwrite, [table], lambda: hbscore.plot.curve(table))
