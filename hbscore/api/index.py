"""`index` prepares a library for searching, ahead of the first search."""

from pathlib import Path
from typing import Unpack

from hbscore.errors import InputError
from hbscore.indexing.index import Index
from hbscore.indexing.model import load_model
from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.run import calling_device
from hbscore.profiles.library import Library, stored
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.keywords import IndexKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.search import ScoringSettings


@documented
def index(
    library: PathLike | Library,
    *,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[IndexKeywords],
) -> Path:
    """Encode the profiles of a library once, and keep the result in a folder, so that searches start at once.

    A search makes whatever index it lacks, so this only moves that work to a time and a machine of your choice. Only
    what is missing or damaged is made. An index serves the searches that have the same mixture and scoring settings.

    Args:
        library: A library that is in a file, or its path.
        config: A TOML file of settings, which keywords override.
        progress: Called with the amount of work done and the total.
        **settings: The `mixture`, and the scoring and job settings of `compare`.

    Returns:
        The folder of the index. It is beside the library or, if that is not possible, in hbscore's cache.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> with hbscore.build(families / "HTH.a3m", "one.h5") as library:
        ...     hbscore.index(library).is_dir()
        True
    """
    prior, scoring, running = resolve(config, settings, ModelSettings, ScoringSettings, JobSettings)
    if running.shard:
        raise InputError("an index has no shards: runs that are started together share the work by themselves")
    library = library if isinstance(library, Library) else Library(library)
    with calling_device(running):
        model = load_model(scoring, load_mixture(prior.mixture), library.count_kind == "raw")
        own = Index(library, model)
        if not own.is_kept:
            raise InputError("only a library in a file has an index; give `build` an output")
        own.check()
        was_whole = own.folder is not None
        own.complete(running, progress=progress)
        if not was_whole:
            # It is whole only if the next run will find it so.
            own = Index(library, model)
            own.check()
    if own.damaged:
        raise InputError("this piece of the index is damaged, and cannot be replaced; remove it", str(min(own.damaged)))
    if own.folder is None:
        cause = "its index fits neither beside it nor in the cache; free some space, or set HBSCORE_CACHE"
        raise InputError(cause, stored(library).source)
    return own.folder
