"""`merge` joins the shards of a job that was split among machines."""

import os
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from hbscore.errors import HbscoreWarning, InputError
from hbscore.io.fingerprint import require_same
from hbscore.io.kinds import Kind, expecting, kind_of
from hbscore.io.output import check_output
from hbscore.io.text import PathLike
from hbscore.jobs.journal import Journal
from hbscore.jobs.plan import parse_shard, shard_tiles
from hbscore.results.destination import check_hits_output
from hbscore.results.header import SearchHeader
from hbscore.results.hits import Hits
from hbscore.results.payloads import records_in
from hbscore.results.score_file import DenseFile, write_sparse
from hbscore.results.score_layout import ScoreLayout
from hbscore.results.score_table import check_disk_space, score_format, writing_scores
from hbscore.settings.config import changed, resolve
from hbscore.settings.keywords import ResultKeywords, documented
from hbscore.settings.results import EDGE_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat


def _checked_header(path: Path) -> dict[str, Any]:
    """Return the header of a shard. Refuse a file that is no shard, or is not finished."""
    if kind_of(path) != Kind.SHARD:
        with expecting(path, "a shard"):
            cause = "this is not a shard, or its start is damaged; make shards with --shard I/N"
            raise InputError(cause if path.exists() else "no such file", path)
    with closing(Journal(path, writable=False)) as journal:
        header = journal.header()
        if not header or not header["shard"]:
            raise InputError("this is not a shard; make shards with --shard I/N", path)
        if journal.numbers() != set(shard_tiles(header["tiles"], header["shard"])):
            raise InputError("this shard is not finished; run its command again with --resume", path)
    return header


def _whole_set(paths: list[Path], filters: dict[str, Any]) -> tuple[dict[str, Any], list[Path]]:
    """Check that these are all the shards of one job. Return its header, with `filters`, and the shards in order."""
    first = _checked_header(paths[0])
    by_part: dict[int, Path] = {}
    first["filters"] = first.get("filters", {}) | filters
    count = parse_shard(first["shard"])[1]
    for path in paths:
        header = _checked_header(path)
        part, parts = parse_shard(header["shard"])
        here, there = first["identity"] | {"shard count": count}, header["identity"] | {"shard count": parts}
        require_same(there, here, path, f"it is foreign to {paths[0]}")
        advice = f"give merge the filter that you want, since {paths[0]} differs"
        require_same(header.get("filters", {}) | filters, first["filters"], path, advice)
        if part in by_part:
            raise InputError(f"shard {part}/{count} is given twice; the other is {by_part[part]}", path)
        by_part[part] = path
    if missing := [f"{part}/{count}" for part in range(1, count + 1) if part not in by_part]:
        raise InputError(f"missing shard{'s' * (len(missing) > 1)} {', '.join(missing)}")
    return first, [by_part[part] for part in sorted(by_part)]


@documented
def merge(
    shards: Iterable[PathLike],
    output: PathLike | None = None,
    *,
    format: HitFormat | None = None,
    overwrite: bool = False,
    config: PathLike | None = None,
    **settings: Unpack[ResultKeywords],
) -> Hits | Path:
    """Join the shards of one job into what it would have given unsharded.

    The filters of hits can be chosen anew here. Those that are not given are the ones that the shards were run with.

    Args:
        shards: Every shard of one `compare`, `align` or `score` job, in any order.
        output: The file to write. Scores need one, and its name chooses HDF5 or a table as it does for `score`.
        format: The format of hits; by default the one that the shards were run with.
        overwrite: Replace the output even if it is data of another kind.
        config: A TOML file of settings, which keywords override.
        **settings: The filters of `compare`.

    Returns:
        The hits, or for scores the path of the output.

    Example:
        >>> import hbscore, pathlib
        >>> _ = pathlib.Path("tiny.a3m").write_text(">a\\nWCD\\n>b\\nWCE\\n")
        >>> shards = [hbscore.score("tiny.a3m", output=f"{i}.shard", shard=f"{i}/2") for i in (1, 2)]
        >>> hbscore.merge(shards, "scores.h5").name
        'scores.h5'
    """
    (chosen,) = resolve(config, settings, ResultSettings)
    filters = changed(chosen) | {name: getattr(chosen, name) for name, given in settings.items() if given is not None}
    paths = [Path(shards)] if isinstance(shards, str | os.PathLike) else [Path(shard) for shard in shards]
    if not paths:
        raise InputError("no shard was given")
    header, ordered = _whole_set(paths, filters)
    of_scores = header["identity"]["command"] == "score"

    def payload(number: int) -> bytes:
        with closing(Journal(ordered[number % len(ordered)], writable=False)) as journal:
            return journal.payload(number)

    if not of_scores:
        search = SearchHeader.from_stored(header)
        format = format or search.output_format
        searched = search.identity.get("evalue")
        check_hits_output(output, format, [*paths, config], overwrite=overwrite)
        if "evalue" not in filters and format == "abc" != search.output_format:
            search.filters["evalue"] = EDGE_EVALUE
        elif chosen.evalue is not None and searched is not None and chosen.evalue > searched:
            warnings.warn(f"the shards hold only hits with E-values up to {searched:g}", HbscoreWarning, stacklevel=2)
        hits = Hits(search, records_in(map(payload, range(header["tiles"]))))
        if output is not None:
            hits.write(output, format, overwrite=overwrite)
        return hits
    named = None if output is None else score_format(output)
    check_output(output, [*paths, config], writes=Kind.SCORES, overwrite=overwrite, streamable=False, format=named)
    if output is None or format or settings:
        raise InputError(
            "shards of scores merge into HDF5 or a .tsv table: name an output, and give no format or filter"
        )
    layout = ScoreLayout(header)
    check_disk_space(layout, Path(output))
    with writing_scores(output) as scratch:
        if layout.is_sparse:
            write_sparse(scratch, layout, payload)
        else:
            dense = DenseFile(scratch, layout, fresh=True)
            for number in range(header["tiles"]):
                dense.write(number, payload(number))
    return Path(output)
