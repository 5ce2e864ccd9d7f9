"""The settings of an iterated search."""

from dataclasses import dataclass

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class IterationSettings(Settings):
    """How often a search is repeated, and which hits enrich a query for the next iteration."""

    iterations: int = setting(
        1, "Search up to this many times, each time with the queries enriched by their sure hits.", low=1, high=8
    )
    inclusion_evalue: float = setting(0.01, "Hits with at most this E-value enrich their query.", low=0, high=10)
