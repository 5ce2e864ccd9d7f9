"""Random names go through every table that hbscore writes, and are checked against themselves."""

import random
import sys

import pytest
from made_up_hits import all_against_all, record

import hbscore
from hbscore.errors import InputError
from hbscore.io.kinds import Kind
from hbscore.io.output import check_output
from hbscore.io.pairs import read_pairs
from hbscore.profiles.selection import Catalogue, Selection
from hbscore.results.table_file import KnownProfiles, read_table

SPACES = [chr(code) for code in range(sys.maxunicode) if chr(code).isspace()]
PIECES = [*SPACES, *"\u200b\ufeff\u2060\x1a\xa0\xa0", *"\"\"''%%,,;|#\\=@ab1é" * 2, "%41", "%20", "1,5", "e\u0301"]


@pytest.mark.parametrize("seed", range(8))
def test_every_name_reads_back(seed, tmp_path, write):
    rng = random.Random(seed)
    drawn = ["".join(rng.choices(PIECES, k=rng.randint(1, 4))) for _ in range(300)]
    names = list(dict.fromkeys([*drawn, "a\xa0b", "a b", "ab", "a\u200bb", ",", ";", "query", "target"]))
    pairs, index = [(k, k + 1) for k in range(len(names) - 1)], {name: k for k, name in enumerate(names)}
    hits = all_against_all(names, [record(*pair, 1e-9 if pair[0] % 2 else 5.0) for pair in pairs])
    hits.write(table := tmp_path / "hits.tsv")
    for read in (read_table(table, KnownProfiles(names, None, "")), read_table(table)):
        named = [(index[read.queries[row["query"]]], index[read.targets[row["target"]]]) for row in read.rows]
        assert sorted(named) == pairs

    hits.write(blast := tmp_path / "hits.m8", format="blast")
    two_columns = "".join("\t".join(line.split("\t")[:2]) + "\n" for line in table.read_text().split("\n")[1:-1])
    for path in (table, blast, write("pairs.tsv", two_columns)):
        assert sorted(read_pairs(path, index, index)) == pairs

    clusters = hbscore.cluster(table)
    assert dict(clusters) == dict(hbscore.cluster(hits))
    assert sorted(name for members in clusters.values() for name in members) == sorted(names)
    clusters.write(path := tmp_path / "clusters.tsv")
    chosen = Catalogue(names, [""] * len(names), "").chosen(Selection("", f"@{path}"), None)
    assert [names[place] for place in chosen] == list(clusters)


def test_pasted_invisible_characters_still_find_a_plain_name(write):
    index = {"a b": 0, "c": 1}
    assert read_pairs(write("pairs", "a\xa0b\tc\u200b\n\xa0\n\ufeffc\tc\n"), index, index) == [(0, 1), (1, 1)]
    table = write("hits.tsv", "query\ttarget\tevalue\na\xa0b\tc\u200b\t1\xa0\n\xa0\n")
    assert read_table(table, KnownProfiles([*index], None, "")).rows[["query", "target"]].tolist() == [(0, 1)]


def test_a_refused_name_for_scores_lists_the_tables_too(tmp_path):
    with pytest.raises(InputError, match="writes only HDF5, tsv or csv"):
        check_output(tmp_path / "s.parquet", writes=Kind.SCORES, format="HDF5")
