"""The `index` verb."""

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
    """Work out, once, all that searches of a library need of each profile, and give the folder that keeps it.

    Only what is missing or damaged is made. `settings` are the scoring and job settings of `compare`.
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
        raise InputError(
            "its index fits neither beside it nor in the cache; make room, or set HBSCORE_CACHE", stored(library).source
        )
    return own.folder
