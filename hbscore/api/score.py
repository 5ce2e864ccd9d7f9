"""`score` writes the paper's score for all pairs of columns, as a job of tiles."""

import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Unpack

import numpy as np

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.kinds import Kind
from hbscore.io.mixtures import load_mixture
from hbscore.io.output import check_output, put_in_place
from hbscore.io.text import PathLike
from hbscore.jobs.plan import Job, parse_shard
from hbscore.jobs.run import calling_device, complete, journal_for
from hbscore.model.columns.scorer import exact_scores
from hbscore.model.mixture import Mixture
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.library import stored
from hbscore.profiles.sides import Pairs, open_sides
from hbscore.results.header import job_header
from hbscore.results.score_file import DenseFile, write_sparse
from hbscore.results.score_layout import OwnProfiles, ScoreLayout, ScoreTile, sparse_entries
from hbscore.results.score_table import check_disk_space, score_format, write_table, writing_scores
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.keywords import ScoreKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import SparseSettings

# A tile of 64 MB; a full sparse one stays within SQLite's limit for one value.
MAX_TILE_SIZE = 4096


@dataclass(frozen=True)
class ScoreWork:
    """The work on one tile of `score`: it scores two blocks of counts, and returns the bytes of what is kept."""

    mixture: Mixture
    kept: SparseSettings
    own: OwnProfiles | None = None

    def prepare(self, block: np.ndarray) -> np.ndarray:
        return block.astype(float)

    def run(self, queries: np.ndarray, targets: np.ndarray, detail: ScoreTile) -> bytes:
        scores = exact_scores(queries, targets, self.mixture)
        if self.kept == SparseSettings():
            return scores.astype("<f4", copy=False).tobytes()
        return sparse_entries(scores, detail, self.kept, self.own).tobytes()


@documented
def score(
    query: Inputs,
    target: Inputs | None = None,
    *,
    output: PathLike,
    pairs: Pairs | None = None,
    resume: bool = False,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[ScoreKeywords],
) -> Path:
    """Write the paper's score of every query column against every target column to a file.

    A score is the log-odds, in bits, that the residues of two columns were drawn from one distribution and not from
    two. Nothing is aligned. For arrays of counts in memory, use `column_scores`.

    Args:
        query: A library, an alignment, a folder of them, or profiles.
        target: The targets, in the same forms. With none, the query is scored against itself.
        output: The file to write. A name in .tsv, .tab, .txt or .csv, with or without .gz, .bz2 or .xz, gives a table
            of `query`, `query_position`, `target`, `target_position` and `score`. The name of another format, such as
            .parquet, is refused. Any other gives HDF5, which `Scores` reads.
        pairs: Score only these pairs of profiles: (query, target) names, or a file of them.
        resume: Go on from where an interrupted run with the same `output` stopped.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: Called with the number of tiles done and their total.
        **settings: `top` and `min_score` keep only the best scores, and `exclude_self` leaves a column's own profile
            out of those. The rest choose the `mixture`, how inputs are read, and how the job is run.

    Returns:
        The path of the output.

    Example:
        >>> import hbscore, pathlib
        >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
        >>> table = hbscore.score("tiny.a3m", output="top.tsv", top=1)
        >>> table.read_text().splitlines()[1].split()[:4]
        ['tiny', '1', 'tiny', '1']
    """
    prior, reading, kept, running = resolve(
        config, settings, ModelSettings, ProfileSettings, SparseSettings, JobSettings
    )
    read = [query, target, config, pairs, prior.mixture]
    format = "a shard" if running.shard else score_format(output)
    check_output(output, read, writes=Kind.SCORES, overwrite=overwrite, streamable=False, format=format)
    if kept.exclude_self and kept.top is None and kept.min_score is None:
        raise InputError("exclude_self needs top or min_score: a dense matrix has a place for every score")
    on_device = calling_device(running)
    mixture = load_mixture(prior.mixture)
    sides = open_sides(query, target, pairs, reading, output)
    if len(sides.targets) > 1:
        raise InputError("`score` takes one target; build several into one library")
    queries, (targets,) = sides.queries, sides.targets
    tile_size = min(running.tile_size or MAX_TILE_SIZE, MAX_TILE_SIZE)
    # None is what the journals and shards of releases without this setting give for it.
    identity = asdict(kept) | {"exclude_self": kept.exclude_self or None, "tile_size": tile_size}
    header = job_header("score", sides, prior, mixture)
    header |= {"identity": header["identity"] | identity, "pairs": sides.pairs}
    header |= {"query_offsets": queries.offsets.tolist(), "target_offsets": targets.offsets.tolist()}
    header |= {"mixture_weights": mixture.weights.tolist(), "mixture_alphas": mixture.alphas.tolist()}
    layout, path, partial = ScoreLayout(header), Path(output), Path(f"{output}.partial")
    written = 512 * partial.stat().st_blocks if partial.exists() else 0
    check_disk_space(layout, path, parse_shard(running.shard)[1], written)
    own = OwnProfiles.of(header) if kept.exclude_self else None
    if own is not None and not own.spans.any():
        warnings.warn("exclude_self leaves nothing out: no target has a query's name", HbscoreWarning, stacklevel=2)
    tiles = [((queries, tile.rows), (targets, tile.columns)) for tile in layout.tiles]
    job = Job(
        ScoreWork(mixture, kept, own),
        tiles,
        lambda key: stored(key[0]).read("counts", key[1].start, key[1].stop),
        layout.tiles.__getitem__,
    )
    with on_device, journal_for(len(tiles), header, output, running, resume) as journal:
        if running.shard or layout.is_sparse:
            complete(job, journal, running, progress)
            if not running.shard:
                with writing_scores(path) as scratch:
                    write_sparse(scratch, layout, journal.payload)
        elif partial.exists() or not path.exists() or len(journal.numbers()) < len(tiles):
            dense = DenseFile(partial, layout, fresh=not journal.numbers())
            complete(job, journal, running, progress, dense.write)
            if score_format(path) != "HDF5":
                write_table(partial, path)
                partial.unlink()
            else:
                put_in_place(partial, path.resolve())
    return path
