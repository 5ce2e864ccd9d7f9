"""The worked example's commands for MMseqs2, which the manual's own test does not run, lead to an alignment."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import hbscore


@pytest.mark.skipif(not shutil.which("mmseqs"), reason="it needs MMseqs2")
def test_raw_sequences_become_one_alignment(families, write, tmp_path):
    texts = [(families / f"{name}.a3m").read_text() for name in ("myoglobin", "haemoglobin_beta", "lamprey_globin")]
    given = {name: row.replace("-", "").upper() for name, row in re.findall(r">(\S+).*\n(.*)", "".join(texts))}
    write("sequences.fasta", "".join(f">{name}\n{row}\n" for name, row in given.items()))
    commands = re.search(r"```bash\n(.*?)```", (Path(__file__).parents[2] / "docs/example.md").read_text(), re.S)[1]
    # One quick step finds these families too.
    commands = commands.replace("--min-seq-id", "--single-step-clustering -s 1 --min-seq-id")
    environment = os.environ | {"MMSEQS_NUM_THREADS": "1"}
    subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, check=True, capture_output=True)
    clusters = hbscore.cluster(tmp_path / "families")
    (members,) = clusters.values()
    rows = hbscore.msa(clusters, library=tmp_path / "families", format="fasta")
    assert len(members) > 1 and rows.keys() == given.keys()
    # MMseqs2 keeps only the part of a sequence that it aligned.
    assert all(row.replace("-", "") in given[name] for name, row in rows.items())
