"""The header of a job describes its inputs and settings. A journal keeps it, so that `merge` needs no library."""

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from hbscore import __version__
from hbscore.errors import HbscoreWarning
from hbscore.io.fingerprint import digest
from hbscore.model.mixture import Mixture
from hbscore.profiles.library import stored
from hbscore.profiles.sides import Sides, fingerprint, library_fingerprint, path_of
from hbscore.results.destination import Destination, hhr_paths
from hbscore.results.hit import Labels
from hbscore.settings.config import SearchSettings, changed
from hbscore.settings.model import ModelSettings
from hbscore.settings.search import HitFormat


class SearchHeader(NamedTuple):
    """All that writing a search's hits needs, besides the hits themselves."""

    version: str
    identity: dict[str, Any]
    """It holds all that the hits depend on: fingerprints of the inputs and of the model, and the settings."""
    inputs: dict[str, Any]
    """It says what the user called the inputs, and how they were built."""
    queries: Labels
    targets: Labels
    output_format: HitFormat
    filters: dict[str, Any]
    changed: dict[str, Any]
    """These are the settings that the user chose."""
    sizes: dict[str, list[Any]]
    """These lists, such as "query_lengths", have a number for each profile. hhr files show them."""
    listed_queries: list[int] | None
    """If a list of pairs was given, these are the numbers of the queries in it."""

    @property
    def target_count(self) -> float:
        """The number of targets that the E-values are for."""
        return self.identity.get("database_size") or len(self.targets.names)

    def stored(self) -> dict[str, Any]:
        """Return the header as the flat dictionary that a journal stores."""
        fields = self._asdict()
        sides = {"query": fields.pop("queries"), "target": fields.pop("targets")}
        labels = {f"{side}_{name}": texts for side, own in sides.items() for name, texts in own._asdict().items()}
        return {"hbscore": fields.pop("version"), **fields, **labels}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "SearchHeader":
        """Read the header that a journal stored. An older one may lack all labels but the names."""

        def labels(side: str) -> Labels:
            blank = [""] * len(stored[f"{side}_names"])
            return Labels(*(stored.get(f"{side}_{name}", blank) for name in Labels._fields))

        return cls(
            version=stored["hbscore"],
            identity=stored["identity"],
            inputs=stored["inputs"],
            queries=labels("query"),
            targets=labels("target"),
            output_format=stored.get("output_format", "tsv"),
            filters=stored.get("filters", {}),
            changed=stored.get("changed", {}),
            sizes=stored.get("sizes", {}),
            listed_queries=stored.get("listed_queries"),
        )


def job_header(command: str, sides: Sides, prior: ModelSettings, mixture: Mixture) -> dict[str, Any]:
    """Return what the journal of any job, a search or `score`, records of its inputs."""
    kinds = [library.count_kind for library in sides.targets]
    identity = {
        "command": command,
        "query": library_fingerprint(sides.queries),
        "target": library_fingerprint(*sides.targets),
        # `report` pools the targets by the second of these, and not all may have raw counts.
        "counts": [sides.queries.count_kind, kinds[0] if len(set(kinds)) == 1 else "effective"],
        "all_against_all": sides.all_against_all,
        "pairs": sides.pairs and fingerprint(sides.pairs),
        "mixture": digest(*mixture),
    }
    if len(set(kinds)) > 1:
        identity["target_counts"] = kinds
    built_with = [library.builds[-1]["settings"] for library in (sides.queries, sides.targets[0])]
    inputs = sides.paths | {"mixture": path_of(prior.mixture), "built_with": built_with}
    header = {"hbscore": __version__, "identity": identity, "inputs": inputs}
    for field in ("names", "descriptions", "accessions"):
        header[f"query_{field}"] = getattr(sides.queries, field)
        header[f"target_{field}"] = [text for library in sides.targets for text in getattr(library, field)]
    if sides.library_names:
        named = zip(sides.library_names, sides.targets, strict=True)
        header["target_libraries"] = [name for name, library in named for _ in library.names]
    return header


def _warn_of_shared_names(sides: Sides, format: HitFormat) -> None:
    if len(sides.targets) == 1 or format in ("tsv", "text", "gff3"):
        return
    uses = Counter(name for library in sides.targets for name in library.names)
    if shared := [name for name, count in uses.items() if count > 1]:
        message = f"{len(shared):,} names, such as {shared[0]!r}, are in more than one library"
        warnings.warn(f"{message}, and --format {format} does not say in which a hit is", HbscoreWarning, stacklevel=2)


def search_header(
    sides: Sides, mixture: Mixture, settings: SearchSettings, identity: dict[str, Any], destination: Destination
) -> SearchHeader:
    """Describe a search whose hits depend on the settings in `identity`. Refuse an output that cannot hold its hits."""
    header = SearchHeader.from_stored(job_header(settings.command, sides, settings.prior, mixture))
    queries = sides.queries
    listed = None if sides.pairs is None else sorted({query for query, _ in sides.pairs})
    sizes = {"query_lengths": queries.lengths.tolist(), "query_rows": stored(queries).rows.tolist()}
    _warn_of_shared_names(sides, destination.format)
    if destination.format == "hhr":
        if not settings.job.shard:
            hhr_paths(destination.path, [queries.names[number] for number in listed or range(len(queries))])
        # These take a pass over all libraries, which other formats are spared.
        sizes["query_depths"] = stored(queries).depths
        sizes["target_depths"] = [depth for library in sides.targets for depth in stored(library).depths]
    return header._replace(
        identity=header.identity | identity,
        output_format=destination.format,
        filters=changed(replace(settings.filters, evalue=None)),
        changed=changed(settings.scoring) | changed(settings.hits),
        sizes=sizes,
        listed_queries=listed,
    )
