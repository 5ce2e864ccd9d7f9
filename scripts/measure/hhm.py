"""Give HH-suite profiles that have no alignment. hhmake cannot read HMMER3 files, so it gets the recovered counts."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from measure import peers

import hbscore
from hbscore.alphabet import AMINO_ACIDS


def _logs(chances: Iterable[float]) -> str:
    return "\t".join(str(round(-1000 * np.log2(min(p, 1)))) if p > 1e-6 else "*" for p in chances)


def hhm_text(profile: hbscore.Profile) -> str:
    """With no pseudocounts: HHsearch adds its own."""
    name, letters, totals = profile.name, profile.consensus.upper(), profile.counts.sum(1)
    deleted, opens, closes, inserted = profile.gaps.T
    lines = [
        *(
            "HHsearch 1.6",
            f"NAME  {name}",
            f"LENG  {len(profile)} match states, {len(profile)} columns in multiple alignment",
        ),
        *(f"FILT  {profile.rows} out of {profile.rows} sequences passed filter", f"NEFF  {totals.max():.1f}", "SEQ"),
        *(">Consensus", letters, f">{name}", letters, "#", "NULL   " + _logs(hbscore.load_mixture().background)),
        "HMM    " + "\t".join(AMINO_ACIDS),
        "       M->M\tM->I\tM->D\tI->M\tI->I\tD->M\tD->D\tNeff\tNeff_I\tNeff_D",
        "       0\t*\t*\t0\t*\t0\t*\t*\t*\t*",
    ]
    for k, counts in enumerate(profile.counts):
        present = max(1 - deleted[k], inserted[k] + opens[k], 1e-3)
        to_insert, to_delete = inserted[k] / present, opens[k] / present
        to_match = min(closes[k + 1] / deleted[k], 1) if k + 1 < len(profile) and deleted[k] > 1e-3 else 1
        # The counts do not say how long insertions are; these have three residues on average.
        transitions = 1 - to_insert - to_delete, to_insert, to_delete, 1 / 3, 2 / 3, to_match, 1 - to_match
        depths = [
            max(totals[k], 1),
            *(max(totals.max() * share, 1) * (share > 1e-3) for share in (inserted[k], deleted[k])),
        ]
        lines.append(f"{letters[k]} {k + 1:<4} {_logs(counts / max(totals[k], 1e-9))}\t{k + 1}")
        lines += [f"       {_logs(transitions)}\t" + "\t".join(str(round(1000 * depth)) for depth in depths), ""]
    return "\n".join([*lines, "//", ""])


def hhsuite_database(profiles: Iterable[hbscore.Profile], folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for kind in ("a3m", "hhm"):
        (folder / kind).mkdir(parents=True)
    for profile in profiles:
        (folder / "a3m" / profile.name).write_text(f">{profile.name}\n{profile.consensus.upper()}\n")
        (folder / "hhm" / profile.name).write_text(hhm_text(profile))
    peers.index_database(folder)
