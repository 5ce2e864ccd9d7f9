"""All that writing a search's hits needs besides the hits. A journal keeps it, so that `merge` needs no library."""

from typing import Any, NamedTuple

from hbscore.results.labels import Labels
from hbscore.settings.search import HitFormat


class SearchHeader(NamedTuple):
    version: str
    identity: dict[str, Any]
    """All that the hits depend on, by name: fingerprints of the inputs and of the model, and the settings."""
    inputs: dict[str, Any]
    """What the user called them, and how they were built."""
    queries: Labels
    targets: Labels
    output_format: HitFormat
    filters: dict[str, Any]
    changed: dict[str, Any]
    """The settings that the user chose."""
    sizes: dict[str, list[Any]]
    """Of profiles, for hhr files, such as "query_lengths"."""
    listed_queries: list[int] | None
    """Those of a list of pairs."""

    @property
    def target_count(self) -> float:
        """What the E-values are for."""
        return self.identity.get("database_size") or len(self.targets.names)

    def stored(self) -> dict[str, Any]:
        fields = self._asdict()
        sides = {"query": fields.pop("queries"), "target": fields.pop("targets")}
        labels = {f"{side}_{name}": texts for side, own in sides.items() for name, texts in own._asdict().items()}
        return {"hbscore": fields.pop("version"), **fields, **labels}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "SearchHeader":
        """Journals of format 1 may hold no more than names."""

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
