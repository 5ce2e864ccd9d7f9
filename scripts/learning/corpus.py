"""The labelled profiles that the search is learned from."""

import csv
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measure.reference import Reference

import hbscore
from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.block import Block, offsets_of
from hbscore.profiles.counting import effective_counts

KEPT = Path(__file__).parents[2] / "out" / "learning"
_FEW_ROWS = (1, 1, 2, 3, 5, 5, 8, 14, 30)


class Example(NamedTuple):
    name: str
    counts: np.ndarray
    gaps: np.ndarray
    superfamilies: frozenset[str]
    folds: frozenset[str]
    """Examples that share none are unrelated."""
    residues: np.ndarray
    """One sequence of the family, as numbers from 0; -1 is unknown."""
    structure: np.ndarray
    """(columns, 2): the secondary structure and the 3Di letter, or -1."""

    def cut(self, columns: slice | np.ndarray) -> "Example":
        return self._replace(
            **{name: getattr(self, name)[columns] for name in ("counts", "gaps", "residues", "structure")}
        )


class Corpus(NamedTuple):
    domains: list[Example]
    sequences: list[Example]
    """The domains that have no profile."""
    families: list[Example]
    clans: list[Example]
    loose: list[Example]
    """Pfam families of no clan."""
    shallow: dict[str, list[Example]]
    """Each of `families`, from a few of its own rows."""
    cigars: dict[tuple[str, str], str]
    """Structural alignments of domains."""


def kept(name: str, make: Callable[[], Any]) -> Any:
    path = KEPT / f"{name}.pickle"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def block_of(profiles: list[Example] | list[hbscore.Profile]) -> Block:
    counts, gaps = (
        np.concatenate([getattr(p, name) for p in profiles], dtype=np.float32) for name in ("counts", "gaps")
    )
    return Block(counts, gaps, offsets_of([len(p.counts) for p in profiles]))


def _table(path: Path) -> list[dict[str, str]]:
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def _example(name: str, counts: np.ndarray, gaps: np.ndarray, labels: str, merged: dict[str, str]) -> Example:
    superfamilies = frozenset(label.rsplit(".", 1)[0] for label in labels.split(","))
    folds = frozenset(merged.get(fold, fold) for fold in (each.rsplit(".", 1)[0] for each in superfamilies))
    unknown = np.full((len(counts), 2), -1, np.int8)
    return Example(name, counts.astype(np.float32), gaps, superfamilies, folds, counts.argmax(1), unknown)


def _domains(folder: Path, merged: dict[str, str]) -> tuple[list[Example], list[Example]]:
    with np.load(folder / "frequencies.npz") as file:
        profiles = dict(zip(file["domains"], np.split(file["frequencies"] / 255, file["offsets"][1:-1]), strict=True))
    domains, sequences = [], []
    for row in _table(folder / "index.tsv"):
        name, residues = row["domain"], np.array([AMINO_ACIDS.find(letter) for letter in row["sequence"]])
        counts = effective_counts(profiles[name]) if name in profiles else np.eye(21)[residues, :20]
        example = _example(name, counts, np.zeros((len(counts), 4), np.float32), row["scop"], merged)
        if len(row["secondary"]) == len(row["three_di"]) == len(counts):
            letters = zip(row["secondary"], row["three_di"], strict=True)
            example = example._replace(structure=np.int8([("HETC".find(a), AMINO_ACIDS.find(b)) for a, b in letters]))
        (domains if name in profiles else sequences).append(example._replace(residues=residues))
    return domains, sequences


def _few_rows(path: Path, rng: np.random.Generator) -> list[hbscore.Profile]:
    """Of rows that cover most columns. The first row is often among them, as it is in a user's alignment."""
    rows = ["".join(record.split("\n")[1:]) for record in ("\n" + path.read_text()).split("\n>")[1:]]
    rows = rows[:1] + [row for row in rows[1:] if row.count("-") < 0.35 * len(rows[0])]
    with tempfile.TemporaryDirectory() as folder:
        for number, count in enumerate(_FEW_ROWS):
            chosen = rng.permutation(len(rows))[:count]
            chosen[0] *= number % 2
            Path(folder, f"{number}.a3m").write_text("".join(f">r{k}\n{rows[k]}\n" for k in dict.fromkeys(chosen)))
        return list(hbscore.build(folder))


def _read(reference: Reference) -> Corpus:
    merged, rng = reference.judge("detection")["MERGED_FOLDS"], np.random.default_rng(0)

    def labelled(name: str, source: Any) -> list[Example]:
        labels = dict(line.split("\t") for line in (reference.data(name) / "labels.tsv").read_text().splitlines())
        library = hbscore.build(source)
        return [_example(p.name, p.counts, p.gaps, labels[p.name], merged) for p in map(library.__getitem__, labels)]

    families = labelled("families", reference.alignments)
    shallow = {
        family.name: [family.cut(slice(len(p)))._replace(counts=p.counts, gaps=p.gaps) for p in _few_rows(path, rng)]
        for family, path in zip(families, reference.alignments, strict=True)
    }
    loose = hbscore.build(reference.data("clans") / "no_clan.hmm.xz")
    return Corpus(
        *_domains(reference.data("domains"), merged),
        families,
        labelled("clans", reference.data("clans") / "pfam.hmm.xz"),
        [_example(p.name, p.counts, p.gaps, f"pfam.{p.name}.1.1", merged) for p in loose],
        shallow,
        {(row["query"], row["target"]): row["cigar"] for row in _table(reference.data("domains") / "alignments.tsv")},
    )


def read_corpus(reference: Reference) -> Corpus:
    return kept("corpus", lambda: _read(reference))


def _chosen(corpus: Corpus, wanted: Callable[[Example], bool]) -> Corpus:
    lists = {name: value for name, value in corpus._asdict().items() if isinstance(value, list)}
    return corpus._replace(**{name: list(filter(wanted, each)) for name, each in lists.items()})


def without(corpus: Corpus, superfamilies: frozenset[str]) -> Corpus:
    return _chosen(corpus, lambda example: not example.superfamilies & superfamilies)


def within(corpus: Corpus, superfamilies: frozenset[str]) -> Corpus:
    return _chosen(corpus, lambda example: example.superfamilies <= superfamilies)


def sharing(labels: list[frozenset[str]]) -> np.ndarray:
    """Which pairs of sets have a label in common."""
    return np.array([[not a.isdisjoint(b) for b in labels] for a in labels])


def shorter_first(lengths: np.ndarray) -> np.ndarray:
    """Each pair once. In order of length, whole groups of the sweep's lanes lie outside the triangle."""
    ranks = np.argsort(np.argsort(lengths, kind="stable"))
    return np.less.outer(ranks, ranks)
