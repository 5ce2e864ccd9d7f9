"""The `cluster` verb."""

import warnings
from dataclasses import fields
from typing import Any, Unpack

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import KINDS_OF_PROFILES, Kind, expecting
from hbscore.io.output import check_output
from hbscore.io.text import PathLike
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.results.clusters.partition import partition
from hbscore.results.clusters.result import Clusters
from hbscore.results.filters import passing
from hbscore.results.finished import open_finished
from hbscore.results.hits import Hits, table_of
from hbscore.results.table import HitTable
from hbscore.results.table_file import is_table
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import known_to, resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.keywords import ClusterKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import ClusterSettings, FilterSettings
from hbscore.settings.search import HitSettings, ScoringSettings

_OWN = ClusterSettings, FilterSettings, ProfileSettings
_OF_THE_SEARCH = HitSettings, ModelSettings, ScoringSettings, JobSettings


def _finished(hits: Any, library: Inputs | None, reading: ProfileSettings, output: PathLike | None) -> HitTable:
    table = open_finished(hits, [] if library is None else [library], reading, output).table
    source = None if isinstance(hits, Hits) else hits
    if not table.is_of_one_set:
        raise InputError("these are hits of queries against other targets; clusters need all against all", source)
    if source is not None and library is None and "profiles" not in table.settings:
        message = f"{source}: profiles with no hit are left out, as no .json file names them; give the library too"
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    return table


@documented
def cluster(
    source: Inputs | Hits,
    output: PathLike | None = None,
    *,
    library: Inputs | None = None,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[ClusterKeywords],
) -> Clusters:
    """Group profiles into clusters of homologs. A higher `resolution` gives finer ones.

    `source` is profiles, which are first compared all against all under `settings`, or the hits or table of such a
    search. A table's profiles are those of `library`, or else those that the .json file beside it names.
    """
    chosen, filters, reading, *_, running = resolve(config, settings, *_OWN, *_OF_THE_SEARCH)
    given = [source, library, config, f"{source}.json" if is_table(source) else None]
    check_output(output, given, writes=Kind.CLUSTERS, overwrite=overwrite)
    own = {field.name for group in _OWN for field in fields(group)}
    if isinstance(source, Hits) or is_table(source):
        if late := sorted(name for name, value in settings.items() if name not in own and value is not None):
            raise InputError(f"{late[0]} is a setting of the search, and these hits are found already")
        table = _finished(source, library, reading, output)
    elif library is not None:
        with expecting(source, "a table of hits", *KINDS_OF_PROFILES):
            raise InputError("a library goes after a table of hits; to cluster several inputs, build them into one")
    elif running.shard:
        raise InputError("clusters need all hits: run compare in shards, merge them, and cluster the table")
    else:
        from hbscore.api.search import compare

        searching = {name: value for group in _OF_THE_SEARCH for name, value in known_to(group, settings).items()}
        profiles = open_profiles(source, reading, output)  # type: ignore[arg-type]
        table = table_of(compare(profiles, config=config, progress=progress, **searching))
    groups = partition(passing(table, filters), chosen.resolution)
    clusters = Clusters([table.queries[member] for member in group] for group in groups)
    if output is not None:
        clusters.write(output, overwrite=overwrite)
    return clusters
