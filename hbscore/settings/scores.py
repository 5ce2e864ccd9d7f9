"""Which column scores are kept."""

from dataclasses import dataclass

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class SparseSettings(Settings):
    top: int | None = setting(None, "Keep the best K scores of each query column.", low=1)
    min_score: float | None = setting(None, "Keep scores of at least this many bits.")
    exclude_self: bool = setting(
        False, "With --top or --min-score, leave out a column's own profile: the target that has the query's name."
    )
