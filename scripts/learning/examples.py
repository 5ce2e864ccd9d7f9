"""What the search is learned from: families at several depths, their homologs, and structural alignments."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from measure.reference import Reference
from measure.searching import MODELS, search_with
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import hbscore
from hbscore.files.alignments.read import parse_alignments
from hbscore.profiles.counting import to_profile
from hbscore.profiles.library import COLUMN_WIDTHS
from hbscore.profiles.profile import Profile
from hbscore.search.embedding import fit_embedding
from hbscore.search.model import SearchModel, calibrated_model
from hbscore.search.scoring import Block, Scoring, block_of
from hbscore.settings.search import ScoringSettings

# Rows in each view of a family, after the whole: the first row alone, then random draws.
_DEPTHS = (1, 1, 3, 5, 8, 15, 25, 50, 100)
_UNLEARNED = ScoringSettings(context=False, column_gaps=False, shift=0.4, gap_open=9, gap_extend=0.7, composition=0.7)


class Examples(NamedTuple):
    views: list[list[Profile]]
    """For each depth, every family."""
    folds: np.ndarray
    unrelated: np.ndarray
    homologs: list[tuple[int, int, np.ndarray, float]]
    """Two families, where a search without the network aligns them, and its log10 E-value."""
    structural: list[tuple[Profile, Profile, np.ndarray]]
    structural_folds: np.ndarray


def family_views(reference: Reference) -> list[list[Profile]]:
    rng, views = np.random.default_rng(0), []
    for path in reference.alignments:
        family = next(parse_alignments(path.read_text(), path.stem, str(path)))
        # Fragments would make a shallow view mostly empty.
        filled = (family.residues < 20).mean(1)
        whole = np.flatnonzero(filled >= min(0.6, filled.max()))
        draws = [[0], *(rng.permutation(whole)[:depth] for depth in _DEPTHS[1:])]
        cuts = (replace(family, residues=family.residues[rows], inserted=family.inserted[rows]) for rows in draws)
        views.append([to_profile(each) for each in (family, *cuts)])
    return [list(view) for view in zip(*views, strict=True)]


def _structural_folds(
    model: SearchModel,
    pairs: list[tuple[str, str]],
    library: hbscore.Library,
    families: list[Profile],
    folds: np.ndarray,
) -> np.ndarray:
    """They have no labels, so a search groups them, and each group joins the fold of the family most like it."""
    links = pairs + [(hit.query, hit.target) for hit in search_with(model, library, evalue=1e-4)]
    ends = np.array([[library.names.index(name) for name in link] for link in links]).T
    _, groups = connected_components(coo_array((np.ones(len(links)), ends), (len(library),) * 2), directed=False)
    fold_of, family_folds = {}, {family.name: fold for family, fold in zip(families, folds, strict=True)}
    for hit in search_with(model, library, families, evalue=1e-2):
        fold_of.setdefault(groups[library.names.index(hit.query)], family_folds[hit.target])
    return np.array([fold_of.get(group, group % 2) for group in groups[ends[0, : len(pairs)]]])


def gather_examples(reference: Reference) -> Examples:
    views, (index, related, unrelated) = family_views(reference), reference.truth
    library, structural = hbscore.build(reference.data("pairs") / "a3m"), reference.structural_pairs
    blocks = unrelated_blocks(views, unrelated, np.arange(len(index)), 16_000)
    mixture = hbscore.load_mixture()
    model = calibrated_model(Scoring(_UNLEARNED, mixture, fit_embedding(mixture, _UNLEARNED.drift), None), blocks)
    pairs = [(views[0][i].name, views[0][j].name) for i, j in np.argwhere(np.triu(related))]
    hits = search_with(model, views[0], pairs=pairs, min_confidence=0.1)
    structural_folds = _structural_folds(model, list(structural), library, views[0], reference.folds)
    homologs = [(index[hit.query], index[hit.target], hit.columns - 1, hit.log10_evalue) for hit in hits]
    aligned = [(library[query], library[target], cells) for (query, target), cells in structural.items()]
    return Examples(views, reference.folds, unrelated, homologs, aligned, structural_folds)


def saved_examples(reference: Reference) -> Examples:
    saved = MODELS / "examples.pickle"
    if not saved.exists():
        MODELS.mkdir(parents=True, exist_ok=True)
        saved.write_bytes(pickle.dumps(gather_examples(reference)))
    return pickle.loads(saved.read_bytes())


def columns_of(profile: Profile, chosen: slice | np.ndarray) -> Profile:
    return replace(profile, **{field: getattr(profile, field)[chosen] for field in COLUMN_WIDTHS})


def unrelated_blocks(
    views: list[list[Profile]], unrelated: np.ndarray, members: np.ndarray, pair_count: int
) -> Iterator[tuple[Block, np.ndarray]]:
    """Blocks to calibrate on, with a sample of their unrelated pairs: whole families, single sequences, and a mix."""
    rng = np.random.default_rng(0)
    unrelated = np.triu(unrelated[np.ix_(members, members)])
    mixed = rng.integers(len(views), size=len(members))
    for share, depths, cropped in ((0.5, 0 * mixed, 0), (0.15, 0 * mixed + 1, 0.2), (0.35, mixed, 0.3)):
        profiles = [views[depth][member] for depth, member in zip(depths, members, strict=True)]
        lengths = [min(int(10 * 8 ** rng.random()), len(p)) if rng.random() < cropped else len(p) for p in profiles]
        starts = [rng.integers(len(p) - length + 1) for p, length in zip(profiles, lengths, strict=True)]
        block = block_of([columns_of(p, slice(at, at + n)) for p, at, n in zip(profiles, starts, lengths, strict=True)])
        yield block, unrelated & (rng.random(unrelated.shape) < share * pair_count / unrelated.sum())
