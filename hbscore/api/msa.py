"""The function `msa`, which aligns many sequences or families at once."""

from contextlib import ExitStack
from functools import cache, partial
from typing import Literal, Unpack

from hbscore.errors import InputError
from hbscore.io.alignments.write import row_format
from hbscore.io.kinds import Kind, kind_of
from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.run import calling_device
from hbscore.multiple.anchored import anchored_layout
from hbscore.multiple.families import rereadable
from hbscore.multiple.limits import MAX_INPUTS
from hbscore.multiple.outputs import Outputs
from hbscore.multiple.pairs import models_of
from hbscore.multiple.pipeline import align_families
from hbscore.multiple.tasks import cluster_tasks, hit_tasks, whole_task
from hbscore.profiles.inputs import Inputs
from hbscore.results.clusters.result import Clusters
from hbscore.results.hits import Hits
from hbscore.runtime.parallel import Progress
from hbscore.settings.config import changed, resolve
from hbscore.settings.jobs import JobSettings
from hbscore.settings.keywords import FilterKeywords, ModelKeywords, ProfileKeywords, ScoringKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings
from hbscore.settings.results import FilterSettings, RowFormat
from hbscore.settings.search import ScoringSettings


class MsaKeywords(ProfileKeywords, ModelKeywords, ScoringKeywords, FilterKeywords, total=False):
    device: Literal["auto", "cpu", "gpu"] | None
    workers: int | None


@documented
def msa(
    source: Inputs | Clusters | Hits,
    output: PathLike | None = None,
    *,
    library: Inputs | None = None,
    target: Inputs | None = None,
    name: str | None = None,
    tree: PathLike | None = None,
    format: RowFormat | None = None,
    overwrite: bool = False,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Unpack[MsaKeywords],
) -> dict[str, str]:
    """Align many sequences or families at once, by the consistency of their pairs' posteriors.

    Every residue of every row is kept. An input that is related to none of the others is named in a warning, and gets
    columns of its own. One alignment takes at most 2,000 inputs, of 10,000 columns each and 1,000,000 in all.

    Args:
        source: What to align. Families come in any form that `compare` takes, and bring all their rows; libraries
            and HMMs bring the sequences that stand for them. With `sequences`, each record of a file is an input.
            Or this is the result or the table of `cluster`, whose clusters are aligned. Or it is the hits or the table
            of `compare`, and each query's hits up to `evalue`, by default 0.001, are laid along the query.
        output: The file to write. For several clusters or queries it is a folder, which gets a file for each. A
            folder that is yet to be made is a string that ends in a slash.
        library: With clusters or hits, the profiles that they name. Give the alignments, to have all their rows.
        target: With hits, the targets, if they were other than the queries.
        name: With clusters, any member of the one to align. With hits, the query.
        tree: A file for the inputs' tree in Newick, with lengths in the time of `divergence`. It is a folder if
            `output` is one.
        format: By default the one that the output's name stands for. Otherwise it is fasta, or a3m for clusters and
            hits. In a3m, a2m and Stockholm, columns that under half of the inputs share are insertions.
        overwrite: Replace the output even if it holds an alignment, or data of another kind.
        config: A TOML file of settings, which keywords override.
        progress: A function that is called with the steps done and their total.
        **settings: The settings of reading, of the encoder, and of the filters on hits.

    Returns:
        Each row's name and its text, in the order of the inputs. The text is aligned FASTA, as `divergence` takes it,
        if the format is fasta, and otherwise a3m. For a folder, each cluster's or query's name and its file's path.

    Example:
        >>> import hbscore
        >>> library = hbscore.build("hbscore/data/families")
        >>> rows = hbscore.msa([library["myoglobin"], library["haemoglobin_beta"], library["lamprey_globin"]])
        >>> list(rows), len({len(row) for row in rows.values()})
        (['myoglobin', 'haemoglobin_beta', 'lamprey_globin'], 1)
    """
    groups = ProfileSettings, ModelSettings, ScoringSettings, FilterSettings, JobSettings
    reading, prior, scoring, filters, running = resolve(config, settings, *groups)
    mixture = load_mixture(prior.mixture)
    with ExitStack() as stack, calling_device(running):
        source, library, target = (rereadable(each, stack) for each in (source, library, target))
        kind = Kind.CLUSTERS if isinstance(source, Clusters) else Kind.HITS if isinstance(source, Hits) else None
        kind = kind or kind_of(source)
        is_table = kind in (Kind.CLUSTERS, Kind.HITS)
        if is_table and library is None:
            raise InputError("a table needs the profiles that it names; give their alignments or library too")
        if not is_table and (library, name) != (None, None):
            raise InputError("a library and a name go with a table of clusters or of hits")
        if kind != Kind.HITS and (target is not None or changed(filters).keys() & settings.keys()):
            raise InputError("targets and the filters on hits, such as -E, go with a table of hits")

        read = [each for given in (source, library, target) for each in (given if isinstance(given, list) else [given])]
        format = row_format(output, format, "a3m" if is_table else "fasta")
        outputs = Outputs(output, tree, format, overwrite, [*read, config, prior.mixture], is_table)
        if kind == Kind.HITS:
            sides = [library] if target is None else [library, target]
            tasks = hit_tasks(source, sides, name, filters, reading, outputs.file, stack)
        elif kind == Kind.CLUSTERS:
            tasks = cluster_tasks(source, library, name, reading, outputs.file, stack)
        else:
            tasks = [whole_task(source, reading, outputs.file, stack)]
        if tree is not None and max(len(task.members) for task in tasks) > MAX_INPUTS:
            raise InputError(f"a tree has at most {MAX_INPUTS:,} leaves; keep fewer hits, as with -E")
        files = outputs.files_for([task.name for task in tasks])

        raw = any(member.reader.library.count_kind == "raw" for member in tasks[0].members)
        models = cache(partial(models_of, scoring, mixture, raw))
        for done, (task, own) in enumerate(zip(tasks, files, strict=True), 1):
            families = [reader[number] for reader, number in task.members]
            if task.matches is None:
                layout = align_families(families, models(), running.workers or 0, progress if len(tasks) == 1 else None)
            else:
                layout = anchored_layout(families, task.matches, models() if format == "stockholm" else [])
            rows = own.write(layout, mixture)
            if progress and len(tasks) > 1:
                progress(done, len(tasks))
    if outputs.is_folder:
        return {task.name: str(own.alignment) for task, own in zip(tasks, files, strict=True)}
    return rows
