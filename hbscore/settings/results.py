"""The settings that choose what is kept of a job's results, and what is made of them."""

import math
from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting

RowFormat = Literal["a3m", "a2m", "fasta", "stockholm"]
# The default for --format abc: MCL joins whatever an edge links, however weak the edge.
EDGE_EVALUE = 0.01
# The default for --annotate.
ANNOTATION_EVALUE = 0.01


@dataclass(frozen=True)
class FilterSettings(Settings):
    """The filters that each hit passes or fails on its own, whichever of its profiles is the query."""

    evalue: float | None = setting(None, "Keep hits with at most this E-value.", low=0, short="-E")
    min_probability: float = setting(0.0, "Keep hits with at least this probability of homology.", low=0, high=1)
    min_coverage: float = setting(0.0, "Keep hits that span at least this share of both profiles.", low=0, high=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Filters are recorded, and JSON has no infinity.
        if self.evalue == math.inf:
            object.__setattr__(self, "evalue", None)


@dataclass(frozen=True)
class ResultSettings(FilterSettings):
    """All the filters of hits. They do not change the search, so they may differ at --resume and at merge."""

    min_query_coverage: float = setting(0.0, "Keep hits that span at least this share of the query.", low=0, high=1)
    min_target_coverage: float = setting(0.0, "Keep hits that span at least this share of the target.", low=0, high=1)
    max_hits: int | None = setting(None, "Keep each query's best N targets.", low=1, high=2**62)
    both_directions: bool = setting(
        False, "All against all, give each pair both ways round. Filters that tell query from target imply it."
    )
    descriptions: bool = setting(False, "Add both profiles' accessions and descriptions to the table.")
    annotate: bool = setting(
        False, "Keep each query's best hits that do not overlap, repeats too, in order along it. -E is 0.01 by default."
    )

    @property
    def tells_query_from_target(self) -> bool:
        """Whether an all-against-all must give each pair both ways round for these filters."""
        one_sided = self.max_hits, self.min_query_coverage, self.min_target_coverage, self.annotate
        return self.both_directions or any(one_sided)


@dataclass(frozen=True)
class ClusterSettings(Settings):
    """How finely hits are clustered."""

    resolution: float = setting(
        0.05, "The least mean strength of a cluster's links: higher is finer, lower is coarser.", low=0.001, high=0.99
    )


@dataclass(frozen=True)
class ReportSettings(Settings):
    """How large a report may be."""

    max_size: float = setting(5.0, "Megabytes; the report shows as many of the best hits as fit.", low=0.1, high=500)


@dataclass(frozen=True)
class SparseSettings(Settings):
    """Which column scores `score` keeps. By default it keeps them all."""

    top: int | None = setting(None, "Keep the best K scores of each query column.", low=1)
    min_score: float | None = setting(None, "Keep scores of at least this many bits.")
    exclude_self: bool = setting(
        False, "With --top or --min-score, leave out a column's own profile: the target that has the query's name."
    )
