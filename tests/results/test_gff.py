"""GFF3, against GenomeTools' validator and the specification's rules of escaping."""

import shutil
import subprocess

import pytest
from made_up_hits import all_against_all, record


@pytest.fixture
def gff(tmp_path):
    names, about = ["sp|β (a)/1~2", '>b;c=d,e&f%"\t'], ["5% of β's <fold>\x7f", ""]
    hits = [record(0, 1, 1e-5, (11, 30), (1, 25)), record(0, 1, 1e-300, (41, 100), (31, 90))]
    all_against_all(names, hits, query_descriptions=about, target_descriptions=about).write(tmp_path / "a.gff3", "gff3")
    return tmp_path / "a.gff3"


@pytest.mark.skipif(not shutil.which("gt"), reason="it needs GenomeTools")
def test_genometools_accepts_it(gff):
    run = subprocess.run(["gt", "gff3validator", "-typecheck", "so", gff], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("input is valid GFF3\n", "")


def test_only_what_must_be_escaped_is(gff):
    features = [line.split("\t") for line in gff.read_text("utf-8").splitlines() if line[0] != "#"]
    first, last = (dict(each.split("=") for each in features[place][8].split(";")) for place in (0, -1))
    assert features[0][0] == "sp|%CE%B2%20%28a%29%2F1%7E2"
    assert (first["Name"], first["Target"]) == ('>b%3Bc%3Dd%2Ce%26f%25"%09', '>b%3Bc%3Dd%2Ce%26f%25"%09 1 25')
    assert (last["Name"], last["Target"]) == ("sp|β (a)/1~2", "sp|β%20(a)/1~2 41 100")
    assert last["Note"] == "5%25 of β's <fold>%7F"
