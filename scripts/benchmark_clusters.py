"""Clustering: recall and precision on unseen families, beside HHsearch's hits; time and memory on a large table."""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args

import cyclopts
import numpy as np
from measure import peers
from measure.detection import held_alignments, hhsearch_table
from measure.reference import DEFAULT_FOLDER, Reference
from measure.searching import EncoderName, HeldOut
from measure.tables import print_table

import hbscore
from hbscore.results.hit_formats import HEADER
from hbscore.settings.results import ClusterSettings

Part = Literal["accuracy", "size"]
_RESOLUTIONS = (0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.3, 0.6)


def _as_table(blast: Path, library: hbscore.Library, table: Path) -> Path:
    """HHsearch's hits, with the default cut of `compare`."""
    lengths = dict(zip(library.names, library.lengths, strict=True))
    rows = (line.split("\t") for line in blast.read_text().replace("\0", "").splitlines())
    lines = (
        f"{q}\t{t}\t{evalue}\t{qstart}\t{qend}\t{lengths[q]}\t{tstart}\t{tend}\t{lengths[t]}\n"
        for q, t, *_, qstart, qend, tstart, tend, evalue, _ in rows
        if float(evalue) <= 10
    )
    table.write_text("query\ttarget\tevalue\tqstart\tqend\tqlen\ttstart\ttend\ttlen\n" + "".join(lines))
    return table


def accuracy(reference: Reference, folder: Path) -> None:
    test, tables = HeldOut(reference), {}
    library = hbscore.build(held_alignments(test))
    labels = (reference.data("families") / "labels.tsv").read_text().splitlines(keepends=True)
    (folder / "labels.tsv").write_text("".join(line for line in labels if line.split("\t")[0] in library.names))
    for encoder in get_args(EncoderName):
        tables[encoder] = folder / f"{encoder}.tsv"
        HeldOut(reference, encoder).search(library).to_csv(tables[encoder], sep="\t", index=False)
    tables["HHsearch"] = _as_table(hhsearch_table(test, "families"), library, folder / "hhsearch.tsv")

    def judged(table: Path, resolution: float) -> str:
        hbscore.cluster(table, folder / "clusters.tsv", library=library, resolution=resolution, overwrite=True)
        judge = [reference.folder / "judge" / "clusters.py", folder, folder / "clusters.tsv"]
        return "{recall:.3f}, {precision:.3f}".format(**json.loads(subprocess.check_output([sys.executable, *judge])))

    default = ClusterSettings().resolution
    rows = (
        [f"{each:g}" + " (default)" * (each == default), *(judged(table, each) for table in tables.values())]
        for each in sorted({default, *_RESOLUTIONS})
    )
    print_table(["recall and precision at `--resolution`", *tables], rows)


def _made_up_lines(groups: np.ndarray, lengths: np.ndarray, count: int, random: np.random.Generator) -> Iterator[str]:
    """Five chance hits a profile, as at E <= 10. The rest are distinct pairs within groups, with small E-values."""
    chance, later = 5 * len(groups), np.searchsorted(groups, groups, "right") - np.arange(len(groups)) - 1
    ends = np.cumsum(later)
    picks = random.choice(ends[-1], count - chance, replace=False)
    firsts = np.searchsorted(ends, picks, "right")
    related = np.column_stack([firsts, firsts + ends[firsts] - picks])
    pairs = np.vstack([related, random.integers(len(groups), size=(chance, 2))])
    evalues = np.concatenate([10 ** -random.exponential(8, len(related)), random.uniform(0, 10, chance)])
    for piece in np.array_split(np.argsort(evalues), max(1, count // 100_000)):
        sizes = lengths[pairs[piece]]
        starts, stops = (
            1 + (sizes * random.uniform(*share, sizes.shape)).astype(int) for share in ((0, 0.3), (0.7, 1))
        )
        columns = np.hstack([pairs[piece], starts, stops, sizes]).tolist()
        for (q, t, qstart, tstart, qend, tend, qlen, tlen), evalue in zip(
            columns, evalues[piece].tolist(), strict=True
        ):
            yield (
                f"family_{q:06}\tfamily_{t:06}\t52.125\t{evalue:.4g}\t{qstart}\t{qend}\t{qlen}\t{tstart}\t{tend}\t{tlen}\t"
                f"31M2I18M5D44M1I27M3D12M\t55.250\t132\t0.210\tNA\t1\t{1 / (1 + evalue):.4f}\n"
            )


def size(profiles: int, hits: int, folder: Path) -> None:
    random, table = np.random.default_rng(1), folder / "large.tsv"
    sizes = np.ceil(random.lognormal(np.log(hits / profiles / 10), 2, profiles).clip(max=20 * hits / profiles)).astype(
        int
    )
    groups = np.repeat(np.arange(profiles), sizes * (np.cumsum(sizes) - sizes < profiles))[:profiles]
    with table.open("w") as stream:
        stream.write("\t".join(HEADER) + "\n")
        stream.writelines(_made_up_lines(groups, random.integers(50, 500, profiles), hits, random))
    names = [f"family_{number:06}" for number in range(profiles)]
    Path(f"{table}.json").write_text(json.dumps({"inputs": {}, "counts": [], "hits": hits, "profiles": names}))
    # A child's peak memory starts at its parent's, so the command is started from a small process.
    measuring = "import sys; from measure import peers; print(*peers.run_hbscore(*sys.argv[1:]))"
    command = [sys.executable, "-c", measuring, folder / "cache", "cluster", table, "-o", folder / "large_clusters.tsv"]
    cost = peers.Cost(*map(float, subprocess.check_output(command, cwd=Path(__file__).parent).split()))
    found = {line.split("\t")[0] for line in (folder / "large_clusters.tsv").read_text().splitlines()[1:]}
    row = [f"{profiles:,}", f"{hits:,}", f"{table.stat().st_size / 1e9:.2f}", f"{groups[-1] + 1:,}", f"{len(found):,}"]
    header = ["profiles", "hits", "GB of table", "planted groups", "clusters", "seconds", "GB of memory"]
    print_table(header, [[*row, f"{cost.seconds:.0f}", f"{cost.gigabytes:.2f}"]])


def main(
    *parts: Part,
    reference: Path = DEFAULT_FOLDER,
    profiles: int = 100_000,
    rows: int = 10_000_000,
) -> None:
    """Measure `hbscore cluster`.

    Args:
        parts: By default both.
        reference: The folder of the reference data.
        profiles: In the made-up table.
        rows: Its hits.
    """
    warnings.filterwarnings("ignore", ".*are taken for all")
    with tempfile.TemporaryDirectory() as folder:
        if not parts or "accuracy" in parts:
            accuracy(Reference(reference), Path(folder))
        if not parts or "size" in parts:
            size(profiles, rows, Path(folder))


if __name__ == "__main__":
    cyclopts.run(main)
