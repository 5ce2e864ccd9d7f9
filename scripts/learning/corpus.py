"""Read the labelled profiles that the encoders are trained on."""

import csv
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from learning.keeping import kept
from measure.peers import cut_to_rows
from measure.reference import Reference

import hbscore
from hbscore.alphabet import AMINO_ACIDS
from hbscore.profiles.counting import effective_counts

# The first two profiles in each list of `Corpus.shallow` are cut as the benchmarks cut them, the others at random.
ONE_ROW, FIVE_ROWS = 0, 1
_FEW_ROWS = (1, 1, 2, 3, 5, 8, 14, 30)
_BY_COLUMN = ("counts", "gaps", "residues", "structure", "states")


class Example(NamedTuple):
    name: str
    counts: np.ndarray
    gaps: np.ndarray
    superfamilies: frozenset[str]
    folds: frozenset[str]
    """Examples that share no fold are unrelated."""
    residues: np.ndarray
    """One sequence of the family, as numbers from 0; -1 is unknown."""
    structure: np.ndarray
    """Each column's secondary structure and 3Di letter, (columns, 2), or -1 where they are unknown."""
    states: np.ndarray
    """The language model's states, (columns, components). For the default encoder there are no components."""

    def cut(self, columns: slice | np.ndarray) -> "Example":
        return self._replace(**{name: getattr(self, name)[columns] for name in _BY_COLUMN})


def end_to_end(parts: list[Example]) -> Example:
    fields: dict[str, Any] = {name: np.concatenate([getattr(x, name) for x in parts]) for name in _BY_COLUMN}
    fields |= {name: frozenset().union(*(getattr(x, name) for x in parts)) for name in ("superfamilies", "folds")}
    return parts[0]._replace(name="+".join(x.name for x in parts), **fields)


class Corpus(NamedTuple):
    domains: list[Example]
    sequences: list[Example]
    """The domains that have no profile."""
    families: list[Example]
    clans: list[Example]
    loose: list[Example]
    """The Pfam families that have no clan."""
    shallow: dict[str, list[Example]]
    """Profiles of each of `families`, made from a few of its own rows."""
    cigars: dict[tuple[str, str], str]
    """The structural alignments of pairs of domains."""

    def changed(self, change: Callable[[list[Example]], list[Example]]) -> "Corpus":
        lists = self.domains, self.sequences, self.families, self.clans, self.loose
        return Corpus._make([*map(change, lists), self.shallow, self.cigars])


def _table(path: Path) -> list[dict[str, str]]:
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def example_of(name: str, counts: np.ndarray, gaps: np.ndarray, labels: str, merged: dict[str, str]) -> Example:
    superfamilies = frozenset(label.rsplit(".", 1)[0] for label in labels.split(","))
    folds = frozenset(merged.get(fold, fold) for fold in (each.rsplit(".", 1)[0] for each in superfamilies))
    unknown, no_states = np.full((len(counts), 2), -1, np.int8), np.empty((len(counts), 0), np.float16)
    return Example(name, counts.astype(np.float32), gaps, superfamilies, folds, counts.argmax(1), unknown, no_states)


def _domains(folder: Path, merged: dict[str, str]) -> tuple[list[Example], list[Example]]:
    with np.load(folder / "frequencies.npz") as file:
        profiles = dict(zip(file["domains"], np.split(file["frequencies"] / 255, file["offsets"][1:-1]), strict=True))
    domains, sequences = list[Example](), list[Example]()
    for row in _table(folder / "index.tsv"):
        name, residues = row["domain"], np.array([AMINO_ACIDS.find(letter) for letter in row["sequence"]])
        counts = effective_counts(profiles[name]) if name in profiles else np.eye(21)[residues, :20]
        example = example_of(name, counts, np.zeros((len(counts), 4), np.float32), row["scop"], merged)
        if len(row["secondary"]) == len(row["three_di"]) == len(counts):
            letters = zip(row["secondary"], row["three_di"], strict=True)
            structure = np.array([("HETC".find(a), AMINO_ACIDS.find(b)) for a, b in letters], np.int8)
            example = example._replace(structure=structure)
        (domains if name in profiles else sequences).append(example._replace(residues=residues))
    return domains, sequences


def _few_rows(path: Path, rng: np.random.Generator) -> list[hbscore.Profile]:
    """Make profiles from a few rows that cover most columns. The first row is often among them, as a user's is."""
    rows = ["".join(record.split("\n")[1:]) for record in ("\n" + path.read_text()).split("\n>")[1:]]
    rows = rows[:1] + [row for row in rows[1:] if row.count("-") < 0.35 * len(rows[0])]
    with tempfile.TemporaryDirectory() as folder:
        for number, count in enumerate((1, 5)):
            cut_to_rows([path], count, Path(folder))[0].rename(Path(folder, f"{number}.a3m"))
        for number, count in enumerate(_FEW_ROWS, 2):
            chosen = rng.permutation(len(rows))[:count]
            chosen[0] *= count == 1 or number % 2
            Path(folder, f"{number}.a3m").write_text("".join(f">r{k}\n{rows[k]}\n" for k in dict.fromkeys(chosen)))
        return list(hbscore.build(folder))


def _read(reference: Reference) -> Corpus:
    merged, rng = reference.judge("detection")["MERGED_FOLDS"], np.random.default_rng(0)

    def labelled(name: str, source: Any) -> list[Example]:
        labels = dict(line.split("\t") for line in (reference.data(name) / "labels.tsv").read_text().splitlines())
        library = hbscore.build(source)
        return [example_of(p.name, p.counts, p.gaps, labels[p.name], merged) for p in map(library.__getitem__, labels)]

    families = labelled("families", reference.alignments)
    shallow = {
        family.name: [family.cut(slice(len(p)))._replace(counts=p.counts, gaps=p.gaps) for p in _few_rows(path, rng)]
        for family, path in zip(families, reference.alignments, strict=True)
    }
    wide = labelled("wide", reference.data("wide") / "pfam.hmm.xz")
    return Corpus(
        *_domains(reference.data("domains"), merged),
        families,
        [x for x in wide if min(x.folds).startswith("pfam.CL")],
        [x for x in wide if not min(x.folds).startswith("pfam.CL")],
        shallow,
        {(row["query"], row["target"]): row["cigar"] for row in _table(reference.data("domains") / "alignments.tsv")},
    )


def read_corpus(reference: Reference) -> Corpus:
    return kept("corpus", lambda: _read(reference))


def without(corpus: Corpus, superfamilies: frozenset[str]) -> Corpus:
    return corpus.changed(lambda examples: [x for x in examples if not x.superfamilies & superfamilies])


def within(corpus: Corpus, superfamilies: frozenset[str]) -> Corpus:
    return corpus.changed(lambda examples: [x for x in examples if x.superfamilies <= superfamilies])


def sharing(labels: list[frozenset[str]]) -> np.ndarray:
    """Make the mask of the pairs of sets that have a label in common."""
    members = defaultdict(list)
    for number, own in enumerate(labels):
        for label in own:
            members[label].append(number)
    shared = np.zeros((len(labels), len(labels)), bool)
    for group in members.values():
        shared[np.ix_(group, group)] = True
    return shared


def shorter_first(lengths: np.ndarray) -> np.ndarray:
    """Make a mask that has each pair once. In order of length, the Forward kernel can skip whole groups of pairs."""
    ranks = np.argsort(np.argsort(lengths, kind="stable"))
    return np.less.outer(ranks, ranks)
