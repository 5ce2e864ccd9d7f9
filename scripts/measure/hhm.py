"""Give HH-suite profiles that have no alignment. hhmake cannot read HMMER3 files, so it gets the recovered counts."""

import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
from Bio.Align import substitution_matrices

import hbscore
from hbscore.alphabet import AMINO_ACIDS

_CS219 = Path("/usr/share/hhsuite/data/cs219.lib")
_WORDS = np.array([*map(str, range(20_001)), "*"], object)


def _logs(chances: np.ndarray) -> list[str]:
    """A line for each row."""
    steps = np.where(chances > 1e-6, np.rint(-1000 * np.log2(chances.clip(1e-6, 1))), -1).astype(int)
    return ["\t".join(row) for row in _WORDS[steps].tolist()]


def _shares(profile: hbscore.Profile) -> np.ndarray:
    return profile.counts / np.maximum(profile.counts.sum(1, keepdims=True), 1e-9)


@cache
def _background() -> np.ndarray:
    return hbscore.load_mixture().background


def hhm_text(profile: hbscore.Profile) -> str:
    """With no pseudocounts: HHsearch adds its own."""
    name, letters, totals = profile.name, profile.consensus.upper(), profile.counts.sum(1)
    deleted, opens, closes, inserted = profile.gaps.T
    lines = [
        *("HHsearch 1.6", f"NAME  {name}"),
        f"LENG  {len(profile)} match states, {len(profile)} columns in multiple alignment",
        *(f"FILT  {profile.rows} out of {profile.rows} sequences passed filter", f"NEFF  {totals.max():.1f}", "SEQ"),
        *(">Consensus", letters, f">{name}", letters, "#", "NULL   " + _logs(_background()[None])[0]),
        "HMM    " + "\t".join(AMINO_ACIDS),
        "       M->M\tM->I\tM->D\tI->M\tI->I\tD->M\tD->D\tNeff\tNeff_I\tNeff_D",
        "       0\t*\t*\t0\t*\t0\t*\t*\t*\t*",
    ]
    present = np.maximum(np.maximum(1 - deleted, inserted + opens), 1e-3)
    to_insert, to_delete = inserted / present, opens / present
    to_match = np.append(np.where(deleted > 1e-3, np.roll(closes, -1) / np.maximum(deleted, 1e-3), 1)[:-1], 1).clip(
        max=1
    )
    # The counts do not say how long insertions are; these have three residues on average.
    ends = np.full(len(profile), 1 / 3)
    moves = np.column_stack([1 - to_insert - to_delete, to_insert, to_delete, ends, 1 - ends, to_match, 1 - to_match])
    depths = [
        np.maximum(totals, 1),
        *(np.maximum(totals.max() * each, 1) * (each > 1e-3) for each in (inserted, deleted)),
    ]
    thousandths = np.rint(1000 * np.column_stack(depths)).astype(int).tolist()
    columns = zip(letters, _logs(_shares(profile)), _logs(moves), thousandths, strict=True)
    for k, (letter, emitted, moved, (match, insert, delete)) in enumerate(columns, 1):
        lines.append(f"{letter} {k:<4} {emitted}\t{k}\n       {moved}\t{match}\t{insert}\t{delete}\n")
    return "\n".join([*lines, "//", ""])


@cache
def _states() -> np.ndarray:
    """(20, 219): the log chances of residues in each state of HHblits's prefilter."""
    text = _CS219.read_text()
    order = re.findall(r"^PROBS\t(.*)", text, re.MULTILINE)[0].split()
    rows = np.array([line.split() for line in re.findall(r"^1\t(.*)", text, re.MULTILINE)], float)
    return -rows[:, [order.index(residue) for residue in AMINO_ACIDS]].T / 1000


@cache
def _replacements() -> np.ndarray:
    blosum = substitution_matrices.load("BLOSUM62")
    odds = np.exp2(np.array([[blosum[a][b] for b in AMINO_ACIDS] for a in AMINO_ACIDS]) / 2) * _background()
    return odds / odds.sum(1, keepdims=True)


def prefilter_letters(profile: hbscore.Profile) -> bytes:
    """The likeliest state of each column. cstranslate would see only the consensus sequence of such a profile."""
    shares, mixed = _shares(profile), 1.5 / (4 + profile.counts.sum(1, keepdims=True))
    return (((1 - mixed) * shares + mixed * shares @ _replacements()) @ _states()).argmax(1).astype(np.uint8).tobytes()


def hhsuite_database(profiles: Iterable[hbscore.Profile], folder: Path) -> None:
    """As folder/db."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    places: dict[str, list[str]] = {"a3m": [], "hhm": [], "cs219": []}
    with ExitStack() as stack:
        streams = [stack.enter_context((folder / f"db_{kind}.ffdata").open("wb")) for kind in places]
        for profile in profiles:
            sequence = f">{profile.name}\n{profile.consensus.upper()}\n"
            entries = sequence.encode(), hhm_text(profile).encode(), prefilter_letters(profile)
            for stream, lines, entry in zip(streams, places.values(), entries, strict=True):
                lines.append(f"{profile.name}\t{stream.tell()}\t{stream.write(entry + bytes(1))}\n")
    for kind, lines in places.items():
        (folder / f"db_{kind}.ffindex").write_text("".join(sorted(lines)))


def some_queries(database: Path, names: Sequence[str], folder: Path) -> Path:
    """These profiles of database/db, as the queries of an _omp program."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = (database / "db_hhm.ffindex").read_text().splitlines(keepends=True)
    (folder / "queries.ffindex").write_text("".join(line for line in lines if line.split("\t")[0] in names))
    (folder / "queries.ffdata").unlink(missing_ok=True)
    (folder / "queries.ffdata").symlink_to(database.resolve() / "db_hhm.ffdata")
    return folder / "queries"
