"""The commands for the paper's dynamics."""

import re
from pathlib import Path
from typing import Any, Literal

import hbscore
from hbscore.cli.app import OptionalOutput, Overwrite, app, with_settings
from hbscore.io.kinds import Kind, kind_of
from hbscore.io.output import check_output, writing_text
from hbscore.io.streams import decompressor, read_errors
from hbscore.io.tables import table_name, write_rows
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings


@app.command
@with_settings(ModelSettings)
def matrix(
    *,
    conservation: float | None = None,
    time: float | None = None,
    scale: float = 3,
    rounding: Literal["nearest", "floor"] = "nearest",
    format: Literal["ncbi", "mmseqs"] = "ncbi",
    output: OptionalOutput = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Print a mixture's substitution matrix, for BLAST and its kin or for MMseqs2.

    Args:
        conservation: c, the probability that a site has had no replacement; 0 by default.
        time: t/tau, for c = exp(-t/tau).
        scale: Units to the bit.
        rounding: floor reproduces the matrix published with the paper.
        format: mmseqs is for MMseqs2's --sub-mat, which also wants a file name that ends in .out.
    """
    check_output(output, settings.values(), writes=Kind.MATRIX, overwrite=overwrite)
    found = hbscore.matrix(conservation=conservation, time=time, **settings)
    text = (found.mmseqs if format == "mmseqs" else found.ncbi)(scale, rounding)
    with writing_text(output) as stream:
        stream.write(text)


@app.command
@with_settings(ModelSettings, ProfileSettings, without=("counts", "sequences", "sequences_in", "skip_bad"))
def divergence(
    alignment: Path,
    /,
    *,
    prior: tuple[float, float] = (1.0, 1.0),
    level: float = 0.95,
    format: Literal["tsv", "phylip"] = "tsv",
    output: OptionalOutput = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Estimate the divergence of each pair of rows of an alignment.

    Args:
        alignment: An alignment in any format.
        prior: The two shapes of a Beta prior on c.
        level: The mass of the credible intervals.
        format: A table, or a PHYLIP distance matrix of t/tau.
    """
    check_output(
        output,
        [alignment, *settings.values()],
        writes=None,
        overwrite=overwrite,
        format=format,
        choices=("tsv", "phylip"),
    )
    pairs = hbscore.divergence(alignment, prior=prior, level=level, **settings)
    with writing_text(output) as stream:
        if format == "phylip":
            stream.write(pairs.phylip())
            return
        rows = (
            (
                *map(table_name, pair[:2]),
                pair.sites,
                *(f"{x:.6g}" for x in pair[3:-1]),
                "yes" if pair.saturated else "no",
            )
            for pair in pairs
        )
        write_rows(stream, next(iter(pairs))._fields, rows)


def _looks_simulated(path: Path | None) -> bool:
    """Tell whether a file looks like an earlier result: bare names, and gapless rows of one line. Few real ones do."""
    if path is None or kind_of(path) != Kind.ALIGNMENT:
        return False
    with path.open("rb") as file:
        opener = decompressor(file.read(8)) or open
    with opener(path, "rb") as stream, read_errors(path):
        return bool(re.fullmatch(rb"(>\S+\n[A-Z]+\n)+", b"".join(stream.readline() for _ in range(2000))))


@app.command
@with_settings(ModelSettings)
def simulate(
    *,
    length: int = 200,
    time: float | None = None,
    conservation: float | None = None,
    tree: Path | None = None,
    drift_rate: float = 0.0,
    seed: int = 0,
    output: OptionalOutput = None,
    overwrite: Overwrite = False,
    **settings: Any,
) -> None:
    """Evolve a pair of sequences, or the leaves of a tree, and write aligned FASTA.

    Args:
        length: Sites.
        time: t/tau between the pair; 1 by default.
        conservation: c = exp(-t/tau), in place of --time.
        tree: A Newick file, with branch lengths in units of tau.
        drift_rate: How often a site's background is redrawn, per unit of tau.
        seed: The same seed gives the same sequences.
    """
    check_output(output, [tree, *settings.values()], overwrite=overwrite or _looks_simulated(output), format="fasta")
    sequences = hbscore.simulate(
        length, time=time, conservation=conservation, tree=tree, drift_rate=drift_rate, seed=seed, **settings
    )
    with writing_text(output) as stream:
        stream.writelines(f">{table_name(name, spaces=False)}\n{row}\n" for name, row in sequences.items())
