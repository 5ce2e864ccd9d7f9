"""Take a job to its end: open or resume its journal, run what is left, and clear up."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from hbscore.errors import HbscoreWarning, InputError
from hbscore.files.fingerprint import require_same
from hbscore.files.output import is_stream
from hbscore.files.text import PathLike
from hbscore.jobs.cluster import run_on_cluster
from hbscore.jobs.journal import Journal
from hbscore.jobs.local import run_locally
from hbscore.jobs.plan import Job, shard_tiles
from hbscore.parallel import Progress
from hbscore.settings.jobs import JobSettings


@contextmanager
def journal_for(
    job: Job, header: dict[str, Any], output: PathLike | None, settings: JobSettings, resume: bool
) -> Iterator[Journal]:
    """The job's journal. If the block ends well it is removed, or for a shard it becomes the output.

    `header["identity"]` holds all that the result depends on; the rest is what writing it needs.
    """
    path = None if output is None or is_stream(output) else Path(f"{output}.journal")
    if not path and (resume or settings.shard):
        raise InputError("--resume and --shard need an output file")
    header = header | {"tiles": len(job.tiles), "shard": settings.shard}
    shard_tiles(len(job.tiles), settings.shard)
    with closing(Journal(path)) as journal:
        saved = journal.header()
        if saved and resume and path:
            there, here = (each["identity"] | {"shard": each["shard"]} for each in (saved, header))
            require_same(there, here, path, "restore them, or run without --resume to start again")
        else:
            if journal.numbers():
                message = f"{path}: starting again, and discarding an unfinished run that --resume would have continued"
                warnings.warn(message, HbscoreWarning, stacklevel=2)
            journal.restart(header)
        try:
            yield journal
        except InputError:
            if path and not journal.numbers():
                path.unlink()
            raise
    if path and output is not None:
        if settings.shard:
            path.replace(Path(output).resolve())
        path.unlink(missing_ok=True)


def complete(
    job: Job,
    journal: Journal,
    settings: JobSettings,
    progress: Progress | None,
    store: Callable[[int, bytes], None] | None = None,
) -> None:
    """Run the tiles that the journal lacks. With `store`, results go there and the journal only marks them done."""
    own, done = shard_tiles(len(job.tiles), settings.shard), journal.numbers()
    runner = run_on_cluster if settings.scheduler else run_locally
    for number, payload in runner(job, [number for number in own if number not in done], settings):
        if store:
            store(number, payload)
        journal.add(number, b"" if store else payload)
        done.add(number)
        if progress:
            progress(len(done), len(own))
