"""Take a job to its end: open or resume its journal, run what is left, and clear up."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.fingerprint import require_same
from hbscore.io.locks import locked
from hbscore.io.output import is_stream, put_in_place
from hbscore.io.text import PathLike
from hbscore.jobs.devices import job_devices, on_device
from hbscore.jobs.journal import Journal, JournalPart
from hbscore.jobs.local import run_locally
from hbscore.jobs.plan import Job, TileResults, shard_tiles
from hbscore.runtime.parallel import Progress
from hbscore.settings.jobs import JobSettings


def calling_device(settings: JobSettings) -> AbstractContextManager[Any]:
    """Return a context in which JAX uses the device that is meant for the caller's own share of a job."""
    return on_device(job_devices(settings.own_device)[0])


@contextmanager
def journal_for(
    tile_count: int, header: dict[str, Any], output: PathLike | None, settings: JobSettings, resume: bool
) -> Iterator[Journal]:
    """Open or resume a job's journal. If the block ends well the journal is removed, or becomes the output of a shard.

    `header["identity"]` holds all that the result depends on, and must agree for a job to be resumed. The rest of the
    header is what writing the result needs.
    """
    path = None if output is None or is_stream(output) else Path(f"{output}.journal")
    if not path and (resume or settings.shard):
        raise InputError("--resume and --shard need an output file")
    header = header | {"tiles": tile_count, "shard": settings.shard}
    shard_tiles(tile_count, settings.shard)
    with locked(output):
        with closing(Journal(path)) as journal:
            saved = journal.header()
            if saved and resume and path:
                there, here = (each["identity"] | {"shard": each["shard"]} for each in (saved, header))
                require_same(there, here, path, "restore them, or run without --resume to start again")
            else:
                if journal.numbers():
                    message = (
                        f"{path}: starting again, and discarding an unfinished run that --resume would have continued"
                    )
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
                put_in_place(path, Path(output).resolve())
            path.unlink(missing_ok=True)


def results_of(job: Job, numbers: Sequence[int], settings: JobSettings) -> TileResults:
    """Run the tiles with these numbers, on Dask's workers if there is a scheduler and otherwise here."""
    if not settings.scheduler or not numbers:
        return run_locally(job, numbers, settings)
    from hbscore.jobs.scheduler import run_on_workers

    return run_on_workers(job, numbers, settings)


def payloads_of(
    job: Job,
    journal: Journal | JournalPart,
    settings: JobSettings,
    progress: Progress | None,
    store: Callable[[int, bytes], bytes | None] | None = None,
) -> Iterator[bytes]:
    """Yield what the journal holds of each tile, running those that it lacks. Others run while the caller uses one.

    With `store`, a result goes through it, and the journal keeps what is left.
    """
    own, done = shard_tiles(len(job.tiles), settings.shard), journal.numbers()
    earlier = [number for number in own if number in done]
    with closing(results_of(job, [number for number in own if number not in done], settings)) as results:
        for count, (number, result) in enumerate(results, len(earlier) + 1):
            payload = (store(number, result) or b"") if store else result
            journal.add(number, payload)
            if progress:
                progress(count, len(own))
            yield payload
    yield from map(journal.payload, earlier)


def complete(
    job: Job,
    journal: Journal | JournalPart,
    settings: JobSettings,
    progress: Progress | None,
    store: Callable[[int, bytes], None] | None = None,
) -> None:
    """Run the tiles that the journal lacks, as `payloads_of` does."""
    for _ in payloads_of(job, journal, settings, progress, store):
        pass
