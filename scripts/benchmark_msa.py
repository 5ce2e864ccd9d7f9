"""Multiple alignment: accuracy and time on BAliBASE beside MUSCLE and MAFFT, a large set, and simulated trees.

It needs Debian's muscle, mafft and fasttree. The peers' alignments of BAliBASE are kept in out/peers/msa.
"""

import io
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Literal, get_args

import cyclopts
import numpy as np
from Bio import Phylo
from measure import peers
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore

Part = Literal["accuracy", "35M", "150M", "time", "large", "trees"]
_KEPT = peers.KEPT / "msa"
_TREES, _LEAVES, _LENGTH = 15, 30, 250
_IN_A_LOOP = "import sys, hbscore\nfor path in sys.argv[1:]: print(hbscore.msa(path, sequences=True))"


def _muscle(sequences: Path, output: Path) -> peers.Cost:
    return peers.run("muscle", "-align", sequences, "-output", output, "-threads", peers.CORES, "-quiet")


def _mafft(sequences: Path, output: Path) -> None:
    options = "--localpair", "--maxiterate", "1000", "--anysymbol", "--quiet", "--thread", str(peers.CORES)
    output.write_bytes(subprocess.check_output(["mafft", *options, sequences]))


def _command(sequences: Path, output: Path, *more: object) -> peers.Cost:
    return peers.run(
        sys.executable, "-m", "hbscore", "msa", sequences, "--sequences", "-o", output, "--overwrite", *more
    )


def _kept(peer: str, sequences: Path) -> Path:
    (_KEPT / peer).mkdir(parents=True, exist_ok=True)
    return _KEPT / peer / sequences.name


def _families(reference: Reference) -> dict[str, list[Path]]:
    paths = sorted((reference.data("multiple") / "sequences").iterdir())
    return {name: list(own) for name, own in groupby(paths, lambda path: f"RV{path.stem[2:4]}")}


def accuracy(reference: Reference, folder: Path, language_size: str | None) -> None:
    """Print SP and TC of each set. The peers are run only beside the default encoder."""
    sets, judge = _families(reference), reference.judge("multiple")["figures"]
    aligners = {} if language_size else {"MAFFT L-INS-i": ("mafft", _mafft), "MUSCLE 5": ("muscle", _muscle)}
    for path in (path for paths in sets.values() for path in paths):
        hbscore.msa(path, folder / path.name, sequences=True, language_size=language_size)
        for peer, align in aligners.values():
            if not (kept := _kept(peer, path)).exists() or not kept.stat().st_size:
                align(path, kept)
    aligned = {title: _KEPT / peer for title, (peer, _) in aligners.items()}
    aligned[f"`--language-size {language_size}`" if language_size else "hbscore"] = folder
    found = {title: judge(reference.data("multiple"), place) for title, place in aligned.items()}
    cells = [(name, measure) for name in sets for measure in ("sp", "tc")]
    rows = ([title, *(own[name][measure] for name, measure in cells)] for title, own in found.items())
    print_table(["", *(f"{name} {measure.upper()}" for name, measure in cells)], rows)


def time(reference: Reference, folder: Path) -> None:
    """Each family is a process of its own, and the two programs take turns on all cores. Then a set is one process."""
    sets, totals = _families(reference), np.zeros(3)
    # The first run on a machine compiles kernels.
    _command(sets["RV11"][0], folder / "first.fa")

    def rows() -> Iterator[list[object]]:
        for name, paths in sets.items():
            costs = [(_command(path, folder / path.name), _muscle(path, _kept("muscle", path))) for path in paths]
            seconds = np.sum([[cost.seconds for cost in both] for both in costs], 0)
            seconds = np.append(seconds, peers.run(sys.executable, "-W", "ignore", "-c", _IN_A_LOOP, *paths).seconds)
            totals[:] += seconds
            yield [name, len(paths), *(f"{each:.0f}" for each in seconds)]
        yield ["all", sum(map(len, sets.values())), *(f"{each:.0f}" for each in totals)]

    print_table(["set", "families", "hbscore, seconds", "MUSCLE 5, seconds", "hbscore in one process"], rows())


def _random_tree(leaves: int, branch: float, random: np.random.Generator) -> str:
    """Join random pairs of subtrees, by branches of exponential lengths with this mean."""
    nodes = [f"s{number}" for number in range(leaves)]
    while len(nodes) > 1:
        pair = [nodes.pop(random.integers(len(nodes))) for _ in range(2)]
        nodes.append("(" + ",".join(f"{node}:{random.exponential(branch):.5f}" for node in pair) + ")")
    return nodes[0] + ";"


def _simulated(tree: str, length: int, seed: int, path: Path) -> dict[str, str]:
    """Write the leaves without gaps, and return them with. `simulate` makes none, so clades lose stretches here."""
    random, rows = np.random.default_rng(seed), hbscore.simulate(length, tree=tree, seed=seed)
    for clade in Phylo.read(io.StringIO(tree), "newick").find_clades():
        for _ in range(random.poisson(0.02 * length * (clade.branch_length or 0))):
            start = random.integers(length)
            stop = min(start + random.geometric(1 / 3), length)
            for name in (leaf.name for leaf in clade.get_terminals()):
                rows[name] = rows[name][:start] + "-" * (stop - start) + rows[name][stop:]
    path.write_text("".join(f">{name}\n{row.replace('-', '')}\n" for name, row in rows.items()))
    return rows


def _splits(newick: str) -> set[frozenset[str]]:
    tree = Phylo.read(io.StringIO(newick), "newick")
    leaves = frozenset(leaf.name for leaf in tree.get_terminals())
    sides = (frozenset(leaf.name for leaf in clade.get_terminals()) for clade in tree.get_nonterminals())
    return {side if "s0" in side else leaves - side for side in sides if 1 < len(side) < len(leaves) - 1}


def _share_found(true: str, found: str) -> float:
    return len(_splits(true) & _splits(found)) / len(_splits(true))


def large(reference: Reference, folder: Path) -> None:
    """Align 1,000 simulated sequences of about 250 residues, with their tree."""
    tree, judge = _random_tree(1000, 0.05, np.random.default_rng(0)), reference.judge("multiple")
    sequences, output, found = (folder / name for name in ("in.fa", "out.afa", "out.nwk"))
    true = _simulated(tree, 262, 0, sequences)
    cost = _command(sequences, output, "--tree", found)
    right, _ = judge["scores"](true, judge["read_rows"](output))
    length = np.mean([len(row.replace("-", "")) for row in true.values()])
    row = [
        f"{length:.0f}",
        f"{cost.seconds:.0f}",
        f"{cost.gigabytes:.2f}",
        right,
        _share_found(tree, found.read_text()),
    ]
    print_table(["mean length", "seconds", "peak GB", "SP", "true splits found"], [row])


def trees(folder: Path) -> None:
    """Print the share of the true splits that each way finds, for close to remote sequences."""
    sequences, aligned, ours = (folder / name for name in ("in.fa", "muscle.afa", "out.nwk"))

    def shares(branch: float, seed: int) -> list[float]:
        tree = _random_tree(_LEAVES, branch, np.random.default_rng(seed))
        _simulated(tree, _LENGTH, seed, sequences)
        hbscore.msa(sequences, sequences=True, tree=ours)
        _muscle(sequences, aligned)
        theirs = subprocess.check_output(["fasttree", "-quiet", "-nopr", "-nosupport", aligned], text=True)
        return [_share_found(tree, found) for found in (ours.read_text(), theirs)]

    rows = ([f"{b:g}", *np.mean([shares(b, seed) for seed in range(_TREES)], 0)] for b in (0.05, 0.15, 0.3))
    print_table(["mean branch, in τ", "hbscore", "MUSCLE 5 with FastTree"], rows)


def main(*parts: Part, reference: Path = DEFAULT_FOLDER) -> None:
    """Measure `hbscore msa`.

    Args:
        parts: By default all. Run `time` before `accuracy`, which then reuses MUSCLE's alignments.
        reference: The folder of the reference data.
    """
    warnings.simplefilter("ignore", hbscore.HbscoreWarning)
    for part in parts or ("time", *(part for part in get_args(Part) if part != "time")):
        with tempfile.TemporaryDirectory() as folder:
            match part:
                case "accuracy" | "35M" | "150M":
                    accuracy(Reference(reference), Path(folder), None if part == "accuracy" else part)
                case "time":
                    time(Reference(reference), Path(folder))
                case "large":
                    large(Reference(reference), Path(folder))
                case "trees":
                    trees(Path(folder))


if __name__ == "__main__":
    cyclopts.run(main)
