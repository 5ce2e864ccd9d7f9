"""Profiles from HMMER3 and hhm files, checked against the alignments that HMMER and hhmake made them from."""

import io
import shutil
import subprocess

import numpy as np
import pyhmmer
import pytest
from oracles import AMINO_ACIDS

import hbscore

AMINO = pyhmmer.easel.Alphabet.amino()
needs_hhmake = pytest.mark.skipif(not shutil.which("hhmake"), reason="HH-suite is not installed")


def model(path, **options):
    """hmmbuild's model of an a3m file, with its upper-case columns as match states."""
    with pyhmmer.easel.MSAFile(path, "a2m", digital=True, alphabet=AMINO) as file:
        alignment = file.read()
    alignment.name, alignment.description, alignment.accession = path.stem, "A family", "PF99999.1"
    builder = pyhmmer.plan7.Builder(AMINO, architecture="hand", **options)
    return builder.build_msa(alignment, pyhmmer.plan7.Background(AMINO))[0]


def text_of(hmm):
    hmm.write(stream := io.BytesIO())
    return stream.getvalue()


def distances(counts, truth):
    """Each column's total variation."""
    return np.abs(counts / counts.sum(1, keepdims=True) - truth / truth.sum(1, keepdims=True)).sum(1) / 2


@pytest.mark.parametrize("family", ["myoglobin", "fn3", "lamprey_globin"])
@pytest.mark.parametrize(
    "options", [{}, {"effective_number": "none"}, {"prior_scheme": "laplace"}, {"prior_scheme": None}]
)
def test_the_counts_are_recovered_from_under_any_prior(family, options, families, write):
    path = families / f"{family}.a3m"
    bare = np.array(model(path, prior_scheme=None, effective_number="none").match_emissions)[1:]
    (profile,), (direct,) = hbscore.build(write("a.hmm", text_of(model(path, **options)))), hbscore.build(path)
    assert distances(profile.effective, bare).mean() < 0.005
    assert distances(profile.effective, bare).max() < 0.1
    assert profile.effective.sum() == pytest.approx(direct.effective.sum(), rel=0.03)
    assert np.abs(profile.gaps - direct.gaps).mean() < 0.003
    assert (profile.rows, profile.description, profile.accession) == (direct.rows, "A family", "PF99999.1")


@pytest.mark.parametrize("family", ["myoglobin", "fn3"])
def test_an_alignment_scores_against_its_model_as_against_itself(family, families, write):
    path = families / f"{family}.a3m"
    own, itself = (
        next(iter(hbscore.align(path, target))).score for target in (write("a.hmm", text_of(model(path))), path)
    )
    assert own == pytest.approx(itself, rel=0.05)


def test_gaps_at_the_ends_of_rows_are_no_deletions(write):
    rows = ["MKWLEFHHCDYAG", "---LEFHHCDYAG", "MKWIE--HCEYAG", "MRWLDFHNCD---"]
    path = write("a.a3m", "".join(f">{k}\n{row}\n" for k, row in enumerate(rows)))
    gaps = hbscore.build(write("a.hmm", text_of(model(path))))[0].gaps
    assert [np.flatnonzero(field > 0.01).tolist() for field in gaps.T] == [[5, 6], [4], [7], []]


def test_a_model_of_one_sequence_is_that_sequence(write):
    sequence = pyhmmer.easel.TextSequence(name="one", sequence="MKWLEFHHC").digitize(AMINO)
    path = write("a.hmm", text_of(pyhmmer.plan7.Builder(AMINO).build(sequence, pyhmmer.plan7.Background(AMINO))[0]))
    np.testing.assert_allclose(hbscore.build(path)["one"].counts, np.eye(20)[[*map(AMINO_ACIDS.index, "MKWLEFHHC")]])
    with pytest.raises(hbscore.InputError, match="no raw counts"):
        hbscore.build(path, counts="raw")


def test_an_unknown_prior_is_named(families, write):
    hmm = model(families / "HTH.a3m")
    for column in range(hmm.M + 1):
        np.asarray(hmm.insert_emissions)[column] = np.arange(1, 21) / 210
    with pytest.warns(hbscore.HbscoreWarning, match="none of hmmbuild's.*a.hmm"):
        hbscore.build(write("a.hmm", text_of(hmm)))


def test_skip_bad_goes_past_a_damaged_model(families, write):
    first, second = (text_of(model(families / f"{name}.a3m")) for name in ("HTH", "CAP_HTH"))
    with pytest.warns(hbscore.HbscoreWarning, match="skipped .*a.hmm, line.*truncated"):
        library = hbscore.build(write("a.hmm", first[:3000] + b"\n" + second), skip_bad=True)
    assert library.names == ["CAP_HTH"]


def test_an_hhm_column_is_as_deep_as_the_share_of_rows_that_fill_it(write):
    columns = [
        f"A {k} 1000 1000{' *' * 18} {k}\n {leaving} 2000 0 0\n"
        for k, leaving in enumerate(("2000 * 415 * * * *", "0 * * * * 0 *", "0 * * * * 0 *"), 1)
    ]
    head = "HHsearch 1.5\nNAME PF00001.2 ; x ; A family\nLENG 3 match states\n"
    head += f"HMM {' '.join(AMINO_ACIDS)}\n M->M\n 0 * * 0 * 0 * * * *\n"
    profile = hbscore.build(write("a.hhm", head + "\n".join(columns) + "//\n"))["a"]
    np.testing.assert_allclose(profile.counts[:, :2], [[1, 1], [0.25, 0.25], [1, 1]], atol=1e-3)
    np.testing.assert_allclose(profile.gaps, [[0, 0.75, 0, 0], [0.75, 0, 0, 0], [0, 0, 0.75, 0]], atol=1e-3)
    assert (profile.accession, profile.description) == ("PF00001.2", "PF00001.2 ; x ; A family")


@needs_hhmake
@pytest.mark.parametrize("family", ["Caudal_act", "fn3", "lamprey_globin"])
def test_hhmake_s_pseudocounts_are_taken_out(family, families, tmp_path):
    for name, flags in (("plain", []), ("mixed", ["-nocontxt"])):
        command = ["hhmake", "-i", families / f"{family}.a3m", "-o", tmp_path / name, *flags]
        subprocess.run(command, check=True, capture_output=True)
    with pytest.warns(hbscore.HbscoreWarning, match="PCT true.*taken out"):
        plain, mixed, direct = hbscore.build([tmp_path / "plain", tmp_path / "mixed", families / f"{family}.a3m"])
    np.testing.assert_allclose(mixed.effective, plain.effective, atol=0.02)
    assert np.percentile(np.abs(plain.effective.sum(1) / direct.effective.sum(1) - 1), 98) < 0.1
