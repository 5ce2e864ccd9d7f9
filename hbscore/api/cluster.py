"""The function `cluster`, which groups profiles into clusters of homologs."""

import os
import warnings
from contextlib import suppress
from dataclasses import fields
from typing import Any, Unpack
from urllib.parse import unquote

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import KINDS_OF_PROFILES, Kind, expecting
from hbscore.io.output import check_output
from hbscore.io.text import PathLike
from hbscore.profiles.build import open_profiles
from hbscore.profiles.inputs import Inputs
from hbscore.results.clusters.network import Network
from hbscore.results.clusters.partition import partition
from hbscore.results.clusters.result import Clusters, cluster_format
from hbscore.results.filters import passing
from hbscore.results.finished import open_finished
from hbscore.results.hits import Hits, table_of
from hbscore.results.table import HitTable
from hbscore.results.table_file import cells_of, is_table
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


def _descriptions_in(hits: Hits | PathLike, table: HitTable) -> list[str]:
    """Return each profile's description as the hits give it. A file has them only if `descriptions` was set."""
    if isinstance(hits, Hits):
        return list(hits._queries.descriptions)
    found: dict[str, str] = {}
    if os.path.isfile(hits):
        with suppress(InputError):
            for cells in cells_of(hits, ["query", "query_description", "target", "target_description"]):
                query, ours, target, theirs = map(unquote, cells)
                found |= {query: ours, target: theirs}
    return [found.get(name, "") for name in table.queries]


def _finished(hits: Any, library: Inputs | None, reading: ProfileSettings, output: PathLike | None) -> Network:
    table, libraries = open_finished(hits, [] if library is None else [library], reading, output)
    source = None if isinstance(hits, Hits) else hits
    if not table.is_of_one_set:
        raise InputError("these are hits of queries against other targets; clusters need all against all", source)
    if source is not None and library is None and "profiles" not in table.settings:
        message = f"{source}: profiles with no hit are left out, as no .json file names them; give the library too"
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    descriptions = libraries[0].descriptions if libraries else _descriptions_in(hits, table)
    if cluster_format(output) == "graphml" and source is not None and not libraries and not any(descriptions):
        message = f"{source} holds no descriptions, so the network has none; give the library too"
        warnings.warn(message, HbscoreWarning, stacklevel=3)
    return Network(table, descriptions)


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
    """Group profiles into clusters of homologs.

    Args:
        source: Profiles, which are first compared all against all; or the hits or the table of such a search.
        output: A file for the table of representatives and members. A name that ends in .graphml gets the network
            of likely hits, with each profile's cluster and description, for Cytoscape.
        library: The profiles of a table. Without it they are those that the .json file beside the table names, and
            the network has only the descriptions that the table holds.
        overwrite: Replace the output even if it holds data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: A function that is called with the search's tiles done and their total.
        **settings: The resolution, the filters on hits, and the settings of the search.

    Returns:
        A mapping from each cluster's representative to its members, the largest cluster first.

    Example:
        >>> import hbscore
        >>> library = hbscore.build("hbscore/data/families")
        >>> clusters = hbscore.cluster([library[name] for name in ("myoglobin", "haemoglobin_beta", "RRM_1")])
        >>> [sorted(members) for members in clusters.values()]
        [['haemoglobin_beta', 'myoglobin'], ['RRM_1']]
    """
    chosen, filters, reading, *_, running = resolve(config, settings, *_OWN, *_OF_THE_SEARCH)
    given = [source, library, config, f"{source}.json" if is_table(source) else None]
    check_output(output, given, writes=Kind.CLUSTERS, overwrite=overwrite, format=cluster_format(output))
    own = {field.name for group in _OWN for field in fields(group)}
    if isinstance(source, Hits) or is_table(source):
        if late := sorted(name for name, value in settings.items() if name not in own and value is not None):
            raise InputError(f"{late[0]} is a setting of the search, and these hits are found already")
        table, descriptions = _finished(source, library, reading, output)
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
        descriptions = profiles.descriptions
    table = passing(table, filters)
    groups = [[table.queries[member] for member in group] for group in partition(table, chosen.resolution)]
    clusters = Clusters(groups, Network(table, descriptions))
    if output is not None:
        clusters.write(output, overwrite=overwrite)
    return clusters
