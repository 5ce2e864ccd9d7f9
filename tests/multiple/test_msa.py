"""Multiple alignments, checked against the true columns and trees of simulated sequences, and against their inputs."""

import io
import re
import shutil
import subprocess
import sys
import tarfile
import warnings
from itertools import combinations

import numpy as np
import pytest
from Bio import AlignIO, Phylo

import hbscore
from hbscore.multiple import consistency, limits, relatedness

GLOBINS = "haemoglobin_alpha", "haemoglobin_beta", "myoglobin", "lamprey_globin"
TREE = "(((a:0.1,b_1:0.2):0.2,(c:0.2,d:0.1):0.2):0.1,((e:0.1,f:0.3):0.2,(g:0.1,h:0.1):0.2):0.1);"
pytestmark = pytest.mark.filterwarnings("ignore:.*saturated")


def records(text):
    return [(each.split("\n")[0], "".join(each.split("\n")[1:])) for each in text.split(">")[1:]]


def residues(row):
    return re.sub(r"[-.]", "", row).upper()


def unaligned(rows):
    return "".join(f">{name}\n{residues(row)}\n" for name, row in rows.items())


def aligned_pairs(rows):
    """Every pair of residues that share a column, as (row, residue, row, residue)."""
    numbered = {
        name: [k if c != "-" else 0 for k, c in zip(np.cumsum([c != "-" for c in row]), row, strict=True)]
        for name, row in rows.items()
    }
    pairs = combinations(sorted(rows), 2)
    return {(a, i, b, j) for a, b in pairs for i, j in zip(numbered[a], numbered[b], strict=True) if i and j}


def with_deletions(rows, seed=0):
    random = np.random.default_rng(seed)
    cuts = {name: random.integers(10, len(row) - 20) for name, row in rows.items()}
    return {name: row[: cuts[name]] + "-" * 5 + row[cuts[name] + 5 :] for name, row in rows.items()}


def splits(tree):
    leaves = {leaf.name for leaf in tree.get_terminals()}
    sides = ({leaf.name for leaf in clade.get_terminals()} for clade in tree.get_nonterminals())
    return {frozenset(side if "a" in side else leaves - side) for side in sides if 1 < len(side) < len(leaves) - 1}


@pytest.fixture(scope="module")
def globins(families):
    return [families / f"{name}.a3m" for name in GLOBINS]


@pytest.mark.parametrize("helpers", [32, 3], ids=["all pairs", "sampled"])
def test_simulated_sequences_get_their_true_columns_and_tree(write, tmp_path, monkeypatch, helpers):
    monkeypatch.setattr(consistency, "HELPERS", helpers)
    true, steps = with_deletions(hbscore.simulate(250, tree=TREE)), []
    given = write("in.fa", unaligned(true))
    options = {"sequences": True, "tree": tmp_path / "out.nwk", "progress": lambda *step: steps.append(step)}
    rows = hbscore.msa(given, tmp_path / "out.afa", **options)
    assert list(rows.items()) == records((tmp_path / "out.afa").read_text()) and unaligned(rows) == unaligned(true)
    assert len(aligned_pairs(rows) & aligned_pairs(true)) > 0.95 * len(aligned_pairs(true))
    assert steps == sorted(steps) and len(steps) > 10 and steps[-1][0] == steps[-1][1]
    tree = Phylo.read(tmp_path / "out.nwk", "newick")
    assert splits(tree) == splits(Phylo.read(io.StringIO(TREE), "newick"))
    for pair in hbscore.divergence(rows):
        assert tree.distance(pair.first, pair.second) == pytest.approx(pair.time, rel=0.2)
    assert hbscore.msa(given, sequences=True, workers=1) == rows


def test_close_relatives_are_aligned_where_no_helper_has_their_insertion(write, monkeypatch):
    monkeypatch.setattr(consistency, "HELPERS", 2)
    cores, rows = hbscore.simulate(100, tree=TREE), {}
    for seed, name in enumerate("aceg", 1):
        insertion = hbscore.simulate(30, seed=seed)["a"]
        rows |= {f"{name}{copy}": cores[name][:50] + insertion + cores[name][50:] for copy in (1, 2)}
    aligned = hbscore.msa(write("in.fa", unaligned(rows)), sequences=True)
    assert all(aligned[f"{name}1"] == aligned[f"{name}2"] for name in "aceg")


@pytest.mark.parametrize("suffix", ["afa", "a3m", "a2m", "sto"])
def test_families_keep_every_row_and_other_programs_read_them(globins, families, tmp_path, suffix):
    paths, output = [families / "RRM_1.a3m", *globins], tmp_path / f"out.{suffix}"
    with pytest.warns(hbscore.HbscoreWarning, match="unrelated.*: 'RRM_1'$"):
        rows = hbscore.msa(iter(paths), output)
    given = [record for path in paths for record in records(path.read_text())]
    if suffix == "sto":
        alignment = AlignIO.read(output, "stockholm")
        written = [(row.id, str(row.seq)) for row in alignment]
        marks = re.search(r"PP_cons +(\S+)", output.read_text())[1].replace(".", "")
        assert sum(mark in "9*" for mark in marks) > 100 and len(set(marks)) > 3
    else:
        written = records(output.read_text())
    assert [(name.split()[0], residues(row)) for name, row in written] == [
        (name.split()[0], residues(row)) for name, row in given
    ]
    # The unrelated family shares no column with the globins.
    filled = np.array([list(re.sub("[a-z]", "", row)) for row in rows.values()]) != "-"
    unrelated = paths[0].read_text().count(">")
    assert not (filled[:unrelated].any(0) & filled[unrelated:].any(0)).any()
    (profile,) = hbscore.build(output)
    assert profile.rows == len(given) and (suffix == "afa" or 140 <= len(profile) <= 153)
    if shutil.which("hmmbuild") and shutil.which("hhmake"):
        format, made = {"afa": "afa", "sto": "stockholm"}.get(suffix, "a2m"), tmp_path / "made"
        subprocess.run(["hmmbuild", "--amino", "--informat", format, made, output], check=True, capture_output=True)
        assert re.search(r"NSEQ +(\d+)", made.read_text())[1] == str(len(given))
        if suffix != "sto":
            rule = "50" if suffix == "afa" else "a2m"
            subprocess.run(["hhmake", "-i", output, "-o", made, "-M", rule], check=True, capture_output=True)


def test_a_family_stays_aligned_as_it_was_and_meets_the_others_as_align_has_it(globins):
    rows = hbscore.msa(globins[1:3])
    for path in globins[1:3]:
        own = {name.split()[0]: row for name, row in records(path.read_text()) if row.isupper()}
        assert len(own) > 1 and aligned_pairs({name: rows[name] for name in own}) == aligned_pairs(own)
    first, second = (records(path.read_text())[0][0].split()[0] for path in globins[1:3])
    found = {(i, j) for _, i, _, j in aligned_pairs({"a": rows[first], "b": rows[second]})}
    assert len(found & set(map(tuple, hbscore.align(*globins[1:3])[0].columns))) > 130


def test_every_form_of_input_gives_the_same_rows(globins, write, tmp_path, cli, monkeypatch):
    expected = cli("msa", *globins[2:])[1]
    with tarfile.open(tmp_path / "both.tar.gz", "w:gz") as archive:
        for path in globins[2:]:
            archive.add(path, path.name)
    texts = [path.read_text() + "\0" for path in globins[2:]]
    write("db_a3m.ffdata", "".join(texts))
    write("db_a3m.ffindex", f"one\t0\t{len(texts[0])}\ntwo\t{len(texts[0])}\t{len(texts[1])}\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(globins[2].read_bytes())))
    database, selection = tmp_path / "db", f"{globins[0].parent}:{GLOBINS[2]},{GLOBINS[3]}"
    for inputs in (
        [tmp_path / "both.tar.gz"],
        [database],
        [f"{database}:one", globins[3]],
        [selection],
        ["-", globins[3]],
    ):
        assert cli("msa", *inputs)[:2] == (0, expected), inputs


def test_a_library_gives_first_sequences_and_odd_letters_and_names_are_kept(library, write, tmp_path):
    rows = hbscore.msa(f"{library}:myoglobin,lamprey_globin", tree=tmp_path / "two.nwk")
    profiles = hbscore.Library(library)
    assert {name: residues(row) for name, row in rows.items()} == {
        n: residues(profiles[n].sequence) for n in GLOBINS[2:]
    }
    assert Phylo.read(tmp_path / "two.nwk", "newick").count_terminals() == 2
    text = residues(rows["myoglobin"])
    odd = {"sp|P1|A(1):x": text[:40] + "UXBZO" + text[45:], "it's": text.lower(), "β,2": text[20:]}
    given = write("odd.fa", "".join(f">{name} a title\n{row}\n" for name, row in odd.items()))
    hbscore.msa(given, tmp_path / "odd.afa", sequences=True, tree=tmp_path / "odd.nwk")
    written = records((tmp_path / "odd.afa").read_text())
    assert [(name, residues(row)) for name, row in written] == [(f"{n} a title", row.upper()) for n, row in odd.items()]
    assert {leaf.name for leaf in Phylo.read(tmp_path / "odd.nwk", "newick").get_terminals()} == set(odd)


@pytest.mark.skipif(not (shutil.which("hmmbuild") and shutil.which("hhmake")), reason="HMMER or HH-suite is missing")
def test_hmms_give_the_sequences_that_stand_for_them(globins, tmp_path):
    hmm, hhm = tmp_path / "alpha.hmm", tmp_path / "beta.hhm"
    subprocess.run(["hmmbuild", "--informat", "a2m", "-n", "alpha", hmm, globins[0]], check=True, capture_output=True)
    subprocess.run(["hhmake", "-i", globins[1], "-o", hhm, "-v", "0"], check=True)
    rows = hbscore.msa([hmm, hhm])
    assert list(rows) == ["alpha", "beta"]
    assert residues(rows["alpha"]) == hbscore.build(hmm)[0].consensus.upper()
    assert residues(rows["beta"]) == re.sub("[^A-Z]", "", records(globins[1].read_text())[0][1])
    (hit,) = hbscore.align(hmm, hhm)
    assert len({(i, j) for _, i, _, j in aligned_pairs(rows)} & {*map(tuple, hit.columns)}) > 0.9 * hit.matches > 100


@pytest.mark.parametrize(("best", "is_kept"), [(1e-3, True), (1e-9, False)], ids=["remote", "close"])
def test_a_member_in_doubt_is_aligned_only_where_the_others_are_hard_to_detect_too(best, is_kept, library, monkeypatch):
    """Three inputs hit each other with the P that is given, and the last hits nothing."""

    def log_p(queries, targets, wanted, threads):
        found = np.full(wanted.shape, np.log(best / 3))
        found[3:] = found[:, 3:] = np.log(0.3)
        return found * wanted

    monkeypatch.setattr(relatedness, "_log_p", log_p)
    with pytest.warns(hbscore.HbscoreWarning, match="together they seem related" if is_kept else "kept out") as caught:
        rows = hbscore.msa(f"{library}:{','.join(GLOBINS)}")
    assert re.findall("'(.*?)'", str(caught[0].message)) == ["lamprey_globin"]
    assert any("lamprey_globin" in pair for pair in aligned_pairs(rows)) == is_kept


def test_inputs_that_are_all_unrelated_lie_side_by_side(library):
    with pytest.warns(hbscore.HbscoreWarning, match="unrelated.*'myoglobin', 'RRM_1', 'fn3'"):
        assert not aligned_pairs(hbscore.msa(f"{library}:myoglobin,RRM_1,fn3"))


@pytest.mark.parametrize("settings", [{"exact": True}, {"context": False, "column_gaps": False}])
def test_other_encoders_give_nearly_the_same_columns(library, settings):
    usual = aligned_pairs(hbscore.msa(f"{library}:myoglobin,haemoglobin_beta"))
    with warnings.catch_warnings(action="ignore"):
        assert len(usual & aligned_pairs(hbscore.msa(f"{library}:myoglobin,haemoglobin_beta", **settings))) > 125


def test_one_cluster_or_each(globins, families, write, tmp_path, cli, monkeypatch):
    rows = [f"{GLOBINS[0]}\t{name}\n" for name in GLOBINS]
    table = write("clusters.tsv", "representative\tmember\n" + "".join(rows) + "HTH\tHTH\n")
    expected = cli("msa", *globins, "--format", "a3m")[1]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table.read_bytes())))
    assert cli("msa", "-", families, "--name", "myoglobin")[:2] == (0, expected)
    assert cli("msa", table, families, "-o", f"{tmp_path}/out/", "--tree", tmp_path / "out")[0] == 0
    assert (tmp_path / "out" / f"{GLOBINS[0]}.a3m").read_text() == expected
    assert sorted(path.name for path in (tmp_path / "out").glob("HTH*")) == ["HTH.a3m", "HTH.nwk"]
    assert Phylo.read(tmp_path / "out" / f"{GLOBINS[0]}.nwk", "newick").count_terminals() == 4
    assert "also an input" in cli("msa", table, tmp_path / "out", "-o", tmp_path / "out", "--overwrite")[2]
    assert list(hbscore.msa(hbscore.Clusters([["myoglobin"]]), library=families)) == [
        name.split()[0] for name, _ in records(globins[2].read_text())
    ]


@pytest.mark.parametrize("all_against_all", [False, True])
def test_hits_lie_on_the_query_as_the_search_aligned_them(globins, families, tmp_path, cli, all_against_all):
    targets, table = [*globins, families / "RRM_1.a3m"], tmp_path / "hits.tsv"
    hits = hbscore.compare(*([targets, None] if all_against_all else [globins[3], targets]), table)
    sides = [*targets, "--name", GLOBINS[3]] if all_against_all else [globins[3], *targets]
    status, text, said = cli("msa", table, *sides)
    written = {name.split()[0]: row for name, row in records(text)}
    given = {name.split()[0]: residues(row) for path in globins for name, row in records(path.read_text())}
    assert status == 0 and {name: residues(row) for name, row in written.items()} == given, said
    assert records(text)[0][1] == records(globins[3].read_text())[0][1]
    own = hits.filter(both_directions=True) if all_against_all else hits
    for name, path in zip(GLOBINS[:3], globins, strict=False):
        (hit,) = (hit for hit in own if (hit.query, hit.target) == (GLOBINS[3], name))
        letters = np.array(list(written[records(path.read_text())[0][0].split()[0]]))
        numbers = np.where(letters == "-", 0, np.cumsum(letters != "-"))[~np.char.islower(letters)]
        assert len(numbers) == hit.qlen
        np.testing.assert_array_equal(np.column_stack([np.flatnonzero(numbers) + 1, numbers[numbers > 0]]), hit.columns)
    assert re.search(r"PP_cons .*[9*]{10}", cli("msa", table, *sides, "--format", "stockholm")[1])


def test_what_cannot_be_aligned_is_refused(globins, families, write, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("hbscore.api.msa.models_of", lambda *_: pytest.fail("the refusal came late"))
    table = write("clusters.tsv", "representative\tmember\nHTH\tHTH\nfn3\tfn3\n")
    many = write("many.fa", "".join(f">s{k}\nMKVLWEF\n" for k in range(limits.MAX_INPUTS + 1)))
    long = write("long.fa", f">short\nMKVLWEF\n>long\n{'MKVLWEF' * 1500}\n")
    for words, cause in [
        ([many, "--sequences"], "at most 2,000 sequences"),
        ([long, "--sequences"], "'long' has 10,500"),
        ([globins[0]], "--sequences aligns the records"),
        ([table], "needs the profiles"),
        ([table, families], "choose one with --name"),
        ([table, families, "--name", "myoglobin"], "is in no cluster"),
        ([table, globins[0], "--name", GLOBINS[0] + "s"], "did you mean"),
        ([table, globins[0], "-o", f"{tmp_path}/out/"], "no profile is named 'HTH'"),
        ([write("cut.tsv", "representative\tmember\nHTH\n"), families], "line 2"),
        ([*globins, "--name", "x"], "go with a table"),
        ([*globins, "-E", 1], "go with a table of hits"),
        ([*globins, "-o", tmp_path], "name a file"),
        ([*globins, "-o", long], "give --overwrite"),
        ([long, "--sequences", "-o", long, "--overwrite"], "also an input"),
        ([*globins, "-o", tmp_path / "x", "--tree", tmp_path / "x"], "a file each"),
        ([*globins, "--tree", tmp_path / "x.png"], "choose another name"),
    ]:
        status, _, said = cli("msa", *words)
        assert status == 1 and cause in said, said
